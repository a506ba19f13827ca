"""Components given as separate layers, or as the bands of one."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.formats.names import component_of
from ..files.raster_reader import Raster, Window
from ..form import Form
from ..job import Job

# What the dialog gives for “Not set”.
_NO_BAND = -1


@dataclass(frozen=True)
class Component:
    """One band, and the factor that takes its values to Eötvös or mGal with the right sign."""

    raster: Raster
    band: int
    scale: float

    def read(self, window: Window) -> Array:
        """The values as they are stored."""
        return self.raster.read_block([self.band], window)[0]

    def scaled(self, values: Array) -> Array:
        return np.multiply(values, self.scale, dtype=float)


def _name(key: str) -> str:
    return "gD" if key == "GRAVITY" else key


def add_bands(form: Form, keys: Iterable[str]) -> None:
    for key in keys:
        form.band(
            f"{key}_BAND",
            f"Band of {_name(key)}",
            "For a layer with several bands. By default, the band that is named after the "
            "component, or else band 1.",
            key,
        )


def given_components(job: Job, keys: Iterable[str]) -> dict[str, Component]:
    """Those of the layers in ``keys`` that are given, by component. No band may serve twice."""
    components: dict[str, Component] = {}
    taken: dict[tuple[str, int], str] = {}
    for key in keys:
        raster, name = job.optional_raster(key), _name(key)
        if raster is None:
            continue
        band = band_of(job, key, raster)
        other = taken.setdefault((raster.dataset.GetDescription(), band), name)
        if other != name:
            raise InputError(
                f"{other} and {name} would both be band {band} of {raster.name}. Give each "
                f"component its own layer, or set “Band of {name}” and the other bands under "
                "Advanced parameters."
            )
        sign = -1 if key == "UV" and job.flag("REVERSE_UV") else 1
        scale = job.unit_factor(raster, "mGal" if name == "gD" else "E", band)
        components[name] = Component(raster, band, sign * scale)
    return components


def band_of(job: Job, key: str, raster: Raster) -> int:
    """The band that was chosen, or else the one named after the component, or else the first."""
    chosen = job.integer(f"{key}_BAND") if job.given(f"{key}_BAND") else _NO_BAND
    if chosen != _NO_BAND:
        return chosen
    if raster.band_count == 1:
        return 1
    name = _name(key)
    found = [component_of(text) for text in raster.descriptions]
    if found.count(component_of(name)) == 1:
        band = found.index(component_of(name)) + 1
        job.progress.info(f"{name} is read from band {band} of {raster.name}, by its name.")
        return band
    if found[0] not in (None, component_of(name)):
        raise InputError(
            f"{raster.name} has no band named {name}, and its first is “{raster.descriptions[0]}”. "
            f"Choose another layer, or set “Band of {name}” under Advanced parameters."
        )
    job.progress.warn(f"{name} is read from band 1 of the {raster.band_count} in {raster.name}.")
    return 1
