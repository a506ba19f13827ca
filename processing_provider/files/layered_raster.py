"""Layered rasters: a 3-D model as one band a layer, from the top down."""

from __future__ import annotations

import re

import numpy as np

from ...core import looks
from ...core.arrays import Array
from ...core.data.record_items import check_version, layers_in, stamp
from ...core.errors import InputError
from ...core.formats.surface_text import read_surface_text, surface_text
from ...core.looks import Look
from ...core.mesh.mesh import Mesh
from ...core.mesh.placing import flight_surface
from ...core.stated import Stated
from ...core.survey.survey import Survey
from ...core.units import GRAMS, KILOGRAMS, density_unit
from .raster_reader import Raster, Window
from .raster_writer import Product


class LayeredRaster:
    """An input model. ``raster`` has its CRS, type and name."""

    def __init__(self, raster: Raster) -> None:
        check_version(raster.metadata, raster.name)
        layers = layers_in(raster.metadata)
        if layers is None or len(layers[1]) != raster.band_count:
            raise InputError(
                f"{raster.name} is not a layered raster: its metadata do not give a top and a "
                "thickness for each band. Use a result of “Cokriging”, “Invert density”, "
                "“Simulate density” or “Import model”."
            )
        self.raster = raster
        self.mesh = Mesh(raster.grid, *layers)
        #: What the values are, such as ``Density contrast``, and their unit.
        self.quantity: str = raster.metadata.get("GGT_QUANTITY", "Value")
        self.unit: str = raster.metadata.get("GGT_UNIT") or raster.value_unit
        #: Where the sensor flew, if that is recorded.
        self.sensor = read_surface_text(raster.metadata.get("GGT_SENSOR", ""), raster.grid.unit)

    def read(self, window: Window | None = None) -> Array:
        """The values as float64 ``(layers, rows, columns)``."""
        return self.raster.read(range(1, self.mesh.layers + 1), window)

    @property
    def is_probability(self) -> bool:
        return self.quantity.lower().startswith("probability")

    @property
    def is_density(self) -> bool:
        """By its unit. With none, it is a density unless it is named as something else."""
        if re.search(r"(?i)variance|probability|deviation|resolution", self.quantity):
            return False
        return not self.unit or density_unit(self.unit)[1] == 1

    def read_density(self) -> Array:
        """The values in kg/m³. Any other quantity is refused."""
        if not self.is_density:
            unit = f" (its unit is “{self.unit}”)" if self.unit else ""
            raise InputError(
                f"{self.raster.name} holds “{self.quantity}”, not densities in {KILOGRAMS} or "
                f"{GRAMS}{unit}. Choose a density model."
            )
        values = self.read()
        values *= Stated(self.unit).factor(KILOGRAMS, self.raster.name, self.raster.progress)
        return values

    def look(self, values: Array, *, variance: bool = False) -> Look:
        """The colours for some of its values, which the caller may know to be a ``variance``."""
        if not variance and (self.is_density or (values < 0).any()):
            return looks.SIGNED
        return looks.LEVEL if self.unit or (values > 1).any() else looks.FRACTION


def layered_product(
    quantity: str, unit: str, look: Look, mesh: Mesh, survey: Survey | None = None
) -> Product:
    """A layered output, whose slices share one colour scale. It was made from ``survey``."""
    edges = mesh.edge_depths
    bands = [f"Depth {top:.6g} to {bottom:.6g} m" for top, bottom in zip(edges, edges[1:])]
    if mesh.air_layers.any():
        levels = np.round(mesh.top - edges, 1) + 0.0
        bands = [
            f"Elevation {top:.6g} to {bottom:.6g} m" for top, bottom in zip(levels, levels[1:])
        ]
    sensor = None if survey is None else flight_surface(survey, mesh)
    return Product(
        quantity,
        unit,
        look,
        bands,
        {
            **stamp("layered"),
            "GGT_QUANTITY": quantity,
            "GGT_UNIT": unit,
            "GGT_TOP": repr(float(mesh.top)),
            "GGT_THICKNESSES": ",".join(repr(float(t)) for t in mesh.thicknesses),
            **({} if sensor is None else {"GGT_SENSOR": surface_text(sensor)}),
        },
        # The top layers under hills are nearly all air.
        shown_band=min(int(np.percentile(mesh.air_layers, 95)) + 1, mesh.layers),
        common_scale=True,
    )
