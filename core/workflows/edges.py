"""Density contacts as lines, from a tensor and its error."""

from __future__ import annotations

from dataclasses import dataclass

from ..data.tensor_grid import TensorGrid, error_in_use
from ..interpret import edges
from ..interpret.conditioning import require_room
from ..interpret.edges import EDGE_ATTRIBUTES, EDGE_SIGNIFICANCE, Edge
from ..naming import option
from ..options import Options, choice, number
from ..runtime.progress import Progress

#: What is reported of each ``Edge``.
EDGE_FIELDS: dict[str, type] = {
    **dict.fromkeys(("strength", "strike", "dense_side", "length"), float),
    "chain": int,
    "significance": float,
}


@dataclass(frozen=True)
class EdgeOptions(Options):
    """Lengths are metres, and strengths Eötvös."""

    attribute: str = choice("gradient", EDGE_ATTRIBUTES)
    threshold: float | None = number(None, 0)
    minimum_length: float | None = number(None, 0)
    minimum_significance: float = number(EDGE_SIGNIFICANCE, 0)
    noise: float | None = number(None, 0)
    smoothing: float | None = number(None, 0)


def trace_edges(tensor: TensorGrid, options: EdgeOptions, progress: Progress) -> list[Edge]:
    require_room(tensor.grid)
    found = edges.trace_edges(
        tensor.values,
        tensor.grid,
        attribute=options.attribute,
        smoothing=options.smoothing,
        threshold=options.threshold,
        shortest=options.minimum_length,
        least_significance=options.minimum_significance,
        error=error_in_use(tensor.own_error(), options.noise, progress),
        progress=progress,
    )
    if not found:
        progress.warn(
            f"No edge was found. Lower {option('threshold')}, {option('minimum_length')} or "
            f"{option('minimum_significance')}."
        )
    return found
