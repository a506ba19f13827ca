"""The least and greatest density of each prism, and which constraint set them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..mesh.boundary import trimmed
from ..mesh.mesh import Mesh
from ..runtime.progress import SILENT, Progress
from .geology import Geology, Unit

_NAMED_UNITS = 3


class PrismBounds:
    """Every constraint at once, on a ``mesh`` with its ``padding``. They may not contradict.

    Until the geology tells prisms apart, each array is one number for all.
    """

    def __init__(
        self,
        mesh: Mesh,
        minimum: float = -np.inf,
        maximum: float = np.inf,
        geology: Geology | None = None,
        padding: int = 0,
        progress: Progress = SILENT,
    ) -> None:
        self._mesh = mesh
        #: In kg/m³.
        self.lower: Array = np.array(float(minimum))
        self.upper: Array = np.array(float(maximum))
        #: The constraints in words, and for each bound the place of its own in that list.
        self.names = ["the minimum density", "the maximum density"]
        self.lower_owner: Array = np.array(0, np.int32)
        self.upper_owner: Array = np.array(1, np.int32)
        #: How many prisms of the mesh itself each kind of geology speaks of.
        self.counts: dict[str, int] = {}
        #: What the model falls back on: the reference within the limits, or none for zero.
        self.reference: Array = None
        if geology is not None:
            self._own = np.zeros(mesh.shape, bool)
            trimmed(self._own, padding)[:] = True
            self._add(geology, padding, progress)

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    @property
    def varied(self) -> bool:
        """Whether some prisms have wider bounds than others."""
        return self.lower.ndim > 0 or (self.reference is not None and self.bounded)

    def relative(self) -> tuple[Array, Array]:
        """The least and greatest perturbations from the reference."""
        if self.reference is None or not self.bounded:
            return self.lower, self.upper
        return self.lower - self.reference, self.upper - self.reference

    def enforce(self, density: Array) -> Array:
        """``density``, clipped in place to limits that hold in single precision too."""
        stored = np.float32 if self.lower.ndim else density.dtype
        np.clip(density, *_inwards(self.lower, self.upper, stored), out=density)
        if self._mesh.air_layers.any():
            density *= self._mesh.rock
        return density

    def _add(self, geology: Geology, padding: int, progress: Progress) -> None:
        mesh = self._mesh
        bedrock = mesh.rock
        if geology.cover is not None:
            base = geology.cover.at(*mesh.grid.centres())
            cover = bedrock & ((mesh.top - mesh.centre_depths)[:, None, None] > base)
            bedrock &= ~cover
            self._check_cover(cover, bedrock, progress)
            self._narrow("the cover", np.flatnonzero(cover), 0.0, 0.0)
        if geology.units:
            self._add_units(list(geology.units), bedrock, progress)
        if geology.known is not None:
            known = geology.known
            cells = known.cells + np.array([[0], [padding], [padding]])
            in_rock = mesh.rock[tuple(cells)]
            if not in_rock.all():
                progress.warn(
                    f"{np.count_nonzero(~in_rock):,} prisms with known densities are air, and were "
                    "left out. Check the samples' elevations against the ground."
                )
            values = known.values[in_rock]
            prisms = np.ravel_multi_index(tuple(cells[:, in_rock]), mesh.shape)
            self._narrow("the known densities", prisms, values - known.error, values + known.error)
            self.counts["Known densities"] = len(prisms)
        if geology.reference is not None:
            self._add_reference(geology.reference.on(mesh, progress) * mesh.rock, progress)

    def _check_cover(self, cover: Array, bedrock: Array, progress: Progress) -> None:
        self.counts["Cover"] = np.count_nonzero(cover & self._own)
        remedy = "It must hold the elevation of the cover's base, and not its thickness."
        if not (bedrock & self._own).any():
            raise InputError(f"The cover fills the whole mesh. {remedy} Or make the mesh deeper.")
        if not self.counts["Cover"]:
            progress.warn(f"No prism's centre lies in the cover, so it has no effect. {remedy}")

    def _add_units(self, units: list[Unit], bedrock: Array, progress: Progress) -> None:
        mesh, mapped, idle = self._mesh, np.zeros(self._mesh.size, bool), []
        for unit in units:
            progress.update(0.0)
            prisms = unit.prisms(mesh)
            prisms = prisms[bedrock.flat[prisms]]
            mapped[prisms] = True
            idle += [] if len(prisms) else [unit.name]
            self._narrow(unit.name, prisms, unit.minimum, unit.maximum)
        self.counts["Mapped polygons"] = np.count_nonzero(mapped & self._own.ravel())
        if len(idle) == len(units):
            raise InputError(
                "No polygon of the geology holds the centre of a prism. Check their CRS, and that "
                f"their tops and bottoms reach the mesh, at elevations {mesh.top:g} to "
                f"{mesh.top - mesh.edge_depths[-1]:g} m."
            )
        if idle:
            progress.warn(
                f"{len(idle):,} of the polygons hold no prism's centre, and have no effect: "
                f"{', '.join(idle[:_NAMED_UNITS])}{' …' * (len(idle) > _NAMED_UNITS)}. They are "
                "off the mesh, in the cover, or narrower than a prism."
            )

    def _add_reference(self, reference: Array, progress: Progress) -> None:
        self.counts["Reference model"] = np.count_nonzero(reference * self._own)
        if not self.counts["Reference model"]:
            progress.warn(
                "The reference model has no contrast within the mesh, so it has no effect. Check "
                "its CRS and its elevations."
            )
        self.reference = np.clip(reference, self.lower, self.upper) * self._mesh.rock

    def _narrow(self, name: str, prisms: Array, lower: Array, upper: Array) -> None:
        if not self.lower.ndim:
            self.lower, self.upper, self.lower_owner, self.upper_owner = (
                np.full(self._mesh.shape, value)
                for value in (self.lower, self.upper, self.lower_owner, self.upper_owner)
            )
        lower, upper = (np.broadcast_to(bound, prisms.shape) for bound in (lower, upper))
        for clash, owners in (
            (lower > self.upper.flat[prisms], self.upper_owner),
            (upper < self.lower.flat[prisms], self.lower_owner),
        ):
            if clash.any():
                first = prisms[clash][0]
                raise InputError(
                    f"No density can satisfy both {name} and {self.names[owners.flat[first]]} in "
                    f"{np.count_nonzero(clash):,} prisms, such as the one at "
                    f"{describe_prism(self._mesh, first)}. Widen or remove one of them. All are "
                    "contrasts against the host rock, in kg/m³."
                )
        for bound, bounds, owners, tighter in (
            (lower, self.lower, self.lower_owner, np.greater),
            (upper, self.upper, self.upper_owner, np.less),
        ):
            moved = tighter(bound, bounds.flat[prisms])
            bounds.flat[prisms[moved]], owners.flat[prisms[moved]] = bound[moved], len(self.names)
        self.names.append(name)


def describe_prism(mesh: Mesh, prism: int) -> str:
    """Where the centre of a prism is, in map units, from its flat index."""
    layer, row, column = np.unravel_index(prism, mesh.shape)
    east, north = (float(at) / mesh.grid.unit for at in mesh.grid.position(row, column))
    level = mesh.top - mesh.centre_depths[layer]
    return f"{east:,.0f} E, {north:,.0f} N, elevation {level:,.0f} m".replace("-", "−")


def _inwards(lower: Array, upper: Array, dtype: Any) -> tuple[Array, Array]:
    """The nearest numbers of ``dtype`` that are within the bounds, if there are any."""
    low, high = lower.astype(dtype), upper.astype(dtype)
    return (
        np.where(low < lower, np.nextafter(low, high), low),
        np.where(high > upper, np.nextafter(high, low), high),
    )
