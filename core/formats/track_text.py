"""The track and the noise of a gridded survey's lines, as text for the raster's metadata.

It is JSON: the components with the size and length of each one's noise, the step between samples,
and for each unbroken piece of line its vertices in whole metres, as easting, northing, easting …
"""

from __future__ import annotations

import json
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..survey.lines import distances_along
from ..survey.noise import Noise
from ..survey.survey import Survey
from ..tensor.components import parse_components

_MOST_VERTICES, _MOST_PIECES = 4000, 6000
# A step this many times the usual one is a gap in the line.
_GAP = 6
_LONGEST_TRACK = 1e9


@dataclass(frozen=True, eq=False)
class Track:
    """``pieces`` are complex eastings and northings in metres."""

    pieces: list[Array]
    components: tuple[str, ...]
    noise: Noise

    def stations(self, step: float) -> Survey:
        """One every ``step`` metres, with no elevation. Together they have the samples' weight."""
        places = []
        for piece in self.pieces:
            along = np.append(0.0, np.cumsum(np.abs(np.diff(piece))))
            places.append(
                np.interp(np.arange(along[-1] % step / 2, along[-1] + 1e-9, step), along, piece)
            )
        line = np.repeat(np.arange(len(places)), [len(part) for part in places])
        place = np.concatenate(places)
        lengths = np.maximum(self.noise.lengths, self.noise.step)
        sizes = self.noise.sizes * np.sqrt(np.minimum(lengths / step, 1.0))
        source = "as recorded when the lines were gridded"
        noise = Noise(tuple(sizes.tolist()), tuple(lengths.tolist()), step, source)
        heights = np.full(len(line), np.nan)
        return Survey(
            place.real, place.imag, heights, line, components=self.components, noise=noise
        )


def track_of(samples: Survey) -> Track | None:
    """``None`` if the samples are not in lines with a known noise, or are in too many."""
    if samples.line is None or samples.noise is None:
        return None
    along, step = distances_along(samples)
    order = np.lexsort([along, samples.line])
    along = along[order]
    starts = np.append(True, (np.diff(samples.line[order]) != 0) | (np.diff(along) > _GAP * step))
    if starts.sum() > _MOST_PIECES:
        return None
    turns = np.diff(along // (step * max(samples.size / _MOST_VERTICES, 4)), prepend=-1) != 0
    kept = np.flatnonzero(starts | np.roll(starts, -1) | turns)
    vertices = np.rint(samples.east[order[kept]]) + 1j * np.rint(samples.north[order[kept]])
    pieces = np.split(vertices, np.flatnonzero(starts[kept])[1:])
    return Track(pieces, samples.components, replace(samples.noise, step=step))


def track_text(track: Track) -> str:
    record = {
        "components": ",".join(track.components),
        "sizes": track.noise.sizes,
        "lengths": track.noise.lengths,
        "step": track.noise.step,
        "lines": [piece.view(float).astype(int).tolist() for piece in track.pieces],
    }
    return json.dumps(record, separators=(",", ":"))


def read_track_text(text: str) -> Track | None:
    """``None`` for no text, and for one that another program has changed."""
    try:
        record = json.loads(text)
        components = parse_components(record["components"])
        sizes, lengths = (tuple(map(float, record[key])) for key in ("sizes", "lengths"))
        noise = Noise(sizes, lengths, float(record["step"]))
        pieces = [np.array(piece, float).view(complex) for piece in record["lines"] if piece]
        flown = sum(np.abs(np.diff(piece)).sum() for piece in pieces)
    except (InputError, AttributeError, LookupError, TypeError, ValueError):
        return None
    whole = len(components) == len(sizes) == len(lengths) and 0 < flown < _LONGEST_TRACK
    return Track(pieces, components, noise) if whole and noise.step > 0 else None
