"""Gravity gradiometry on NumPy arrays, xarray and pandas, with no need for QGIS.

The names in ``__all__`` are the public interface, and keep working in later releases. The
modules beneath are the plugin's own and may change.

Axes are north, east, down. A tensor holds NN, NE, ND, EE, ED, DD in Eötvös along its first axis.

>>> from ggt.core import invariants, prism_field, tidal_plunge
>>> cube = (-500, 500, -500, 500, -1100, -100)  # west, east, south, north, bottom, top
>>> field = prism_field([0, 601], 0, 0, cube, density=1000)
>>> invariants(field[:6], ["MAGNITUDE"])["MAGNITUDE"].round().tolist()
[299.0, 234.0]
>>> tidal_plunge(field[:6])["PLUNGE"].round().tolist()
[90.0, 45.0]
"""

from .errors import (
    CancelledError,
    GgtError,
    GgtWarning,
    InputError,
    MissingLibraryError,
    TooLargeError,
)
from .grid import Grid
from .kriging.covariance.model import Covariance
from .library.attributes import curvatures, invariants, tidal_plunge
from .library.bodies import outline_bodies
from .library.depths import pick_depths
from .library.edges import trace_edges
from .library.forward import (
    layered_field,
    point_field,
    prism_field,
    simulate_density,
    terrain_field,
)
from .library.gridded import Gridded
from .library.gridding import grid_lines
from .library.level_cokriging import cokriging_density, cokriging_variance
from .library.models import cokrige, invert_density
from .library.planning import survey_variance
from .library.reading import read_grid, read_lines, read_survey
from .library.terrain import correct_terrain
from .library.transforms import build_tensor, derive_field, filter_tensor
from .mesh.mesh import Mesh
from .mesh.surface import Surface
from .runtime.progress import Progress

__all__ = [
    "CancelledError",
    "Covariance",
    "GgtError",
    "GgtWarning",
    "Grid",
    "Gridded",
    "InputError",
    "Mesh",
    "MissingLibraryError",
    "Progress",
    "Surface",
    "TooLargeError",
    "build_tensor",
    "cokrige",
    "cokriging_density",
    "cokriging_variance",
    "correct_terrain",
    "curvatures",
    "derive_field",
    "filter_tensor",
    "grid_lines",
    "invariants",
    "invert_density",
    "layered_field",
    "outline_bodies",
    "pick_depths",
    "point_field",
    "prism_field",
    "read_grid",
    "read_lines",
    "read_survey",
    "simulate_density",
    "survey_variance",
    "terrain_field",
    "tidal_plunge",
    "trace_edges",
]
