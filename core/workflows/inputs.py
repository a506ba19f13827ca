"""What the workflows on a survey over a mesh are given, besides their own options."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from ..data.points import PointData
from ..data.tensor_grid import TensorGrid
from ..errors import InputError
from ..formats.number_lists import parse_named_numbers
from ..grid import Bounds, Grid
from ..mesh.mesh import Mesh
from ..mesh.surface import Surface
from ..naming import option
from ..options import Options, choice, count, number
from ..tensor.components import parse_components
from ..tensor.frames import FRAMES

USUAL_HEIGHT = 80.0
#: Gives a surface that covers some bounds. Only then is it known how much of a raster to read.
SurfaceReader = Callable[[Bounds], Surface]


@dataclass(frozen=True)
class ChannelOptions(Options):
    """Which columns of a table hold what, and in which frame and units."""

    #: Words of the columns' names, to pick one of several sets.
    containing: str = ""
    elevation_field: str = ""
    line_field: str = ""
    #: The components to use; by default, those that were measured.
    components: tuple[str, ...] = ()
    #: A north-east-down column for each of those.
    fields: tuple[str, ...] = ()
    frame: str | None = choice(None, (None, *FRAMES))
    x_azimuth: float = number(0.0, -360, 360)
    #: Eötvös in one unit of the gradients, and milligals in one of gD.
    unit: float = 1.0
    gravity_unit: float = 1.0
    reverse_uv: bool = False


@dataclass(frozen=True)
class SurveyOptions(ChannelOptions):
    """What may differ between the surveys of one job."""

    #: Of one sample of DD, in Eötvös.
    noise: float | None = number(None, 0)
    #: Of other components to that: as typed, such as ``NE=0.5``, or a mapping of them all.
    noise_ratios: str | Mapping[str, float] = ""
    noise_length: float | None = number(None, 0)
    #: Of the lines behind a grid of values, or of lines to be planned over a grid with none.
    line_spacing: float | None = number(None, 0.001)
    line_azimuth: float = number(0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.noise == 0:
            raise InputError(f"{option('noise')} must be above zero. For clean data, try 0.1.")

    def ratios(self, components: Sequence[str] = ()) -> dict[str, float]:
        """Those that were given, by component. Numbers with no names are for ``components``."""
        given, label = self.noise_ratios, option("noise_ratios")
        typed = parse_named_numbers(given, label, components) if isinstance(given, str) else given
        ratios = {parse_components(str(name))[0]: float(ratio) for name, ratio in typed.items()}
        if min(ratios.values(), default=1.0) <= 0:
            raise InputError(f"{label} must be above zero for every component.")
        if not isinstance(given, str) and (lacking := [n for n in components if n not in ratios]):
            raise InputError(f"{label} lacks {', '.join(lacking)}. Give each component its own.")
        return ratios


@dataclass(frozen=True, eq=False)
class SurveyInput:
    """One survey as it was given. A grid with no components stands for all of its cells."""

    data: PointData | TensorGrid
    options: SurveyOptions = field(default_factory=SurveyOptions)
    #: The sensor's elevation, in place of the data's own.
    drape: SurfaceReader | None = None


@dataclass(frozen=True)
class MeshOptions(Options):
    """Lengths are metres."""

    extent: Bounds | None = None
    cell_size: float | None = number(None, 0)
    layers: int = count(20)
    thickness: float | None = number(None, 0)
    growth: float = number(1.0, 1, 10)
    top: float | None = number(None)
    #: Of the sensor above the ground, where the elevation of either is unknown.
    height: float = number(USUAL_HEIGHT, 0)
    #: Whether nothing exists beside the mesh.
    closed: bool = False


@dataclass(frozen=True, eq=False)
class Site:
    """What is known of the place, apart from the surveys."""

    dem: SurfaceReader | None = None
    #: A mesh to use as it is, with its own ground.
    mesh: Mesh | None = None
    #: Samples of density, as from drill holes.
    known: PointData | None = None
    #: Metres in a map unit of the CRS, for a grid that is laid under points.
    unit: float = 1.0
    #: Warns or refuses where the CRS distorts distances over such a grid.
    check_scale: Callable[[Grid], None] | None = None
