"""A synthetic draped survey over point masses, for the gridding benchmarks and tests."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from ...core.arrays import Array
from ...core.kernels.point import point_field
from ...core.units import EOTVOS, G

# The field is computed this often along a line, and interpolated to the samples between.
_EXACT_EVERY = 50.0


@dataclass(frozen=True)
class LineSurvey:
    """A square of wandering north-south lines, flown to and fro, 80 m above rolling ground."""

    lines: int = 30
    spacing: float = 200.0
    step: float = 20.0
    relief: float = 60.0
    masses: int = 60
    seed: int = 0

    @property
    def side(self) -> float:
        return (self.lines - 1) * self.spacing

    def ground(self, east: Array, north: Array) -> Array:
        return self.relief / 2 * np.sin(east / 1500 + 1) * np.cos(north / 1900)

    def field(self, east: Array, north: Array, elevation: Array) -> Array:
        """The true field ``(7, ...)`` of masses 150 to 1,500 m deep, most of them shallow."""
        generator = np.random.default_rng(self.seed)
        x, y = generator.uniform(0, self.side, (2, self.masses))
        depths = 150 / np.sqrt(generator.uniform(0.01, 1, self.masses))
        peaks = generator.normal(0, 40, self.masses)
        masses = peaks * EOTVOS * (depths + 80) ** 3 / (2 * G)
        places = zip(x, y, self.ground(x, y) - depths)
        return sum(point_field(east, north, elevation, *source) for source in zip(places, masses))

    def fly(self) -> tuple[Array, Array, Array, Array, Array]:
        """Easting, northing, elevation, line number and the true field ``(7, samples)``."""
        along = np.arange(0, self.side + 1e-6, self.step)
        knots = np.linspace(0, self.side, round(self.side / max(_EXACT_EVERY, self.step)) + 1)
        field = CubicSpline(knots, self.field(*self._track(knots)), axis=-1)(along)
        line = np.broadcast_to(np.arange(self.lines)[:, None], field.shape[1:])
        table = np.stack([*self._track(along), line, *field])
        table[:, 1::2] = table[:, 1::2, ::-1].copy()
        east, north, elevation, line, *components = table.reshape(len(table), -1)
        return east, north, elevation, line, np.array(components)

    def _track(self, along: Array) -> Array:
        phases = np.random.default_rng(self.seed + 1).uniform(0, 7, (2, self.lines, 1))
        east = self.spacing * np.arange(self.lines)[:, None] + 10 * np.sin(along / 500 + phases[0])
        elevation = self.ground(east, along) + 80 + 10 * np.sin(along / 350 + phases[1])
        return np.stack(np.broadcast_arrays(east, along, elevation))
