"""Attributes of whole arrays, computed in blocks that fit the processor's cache."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array, output_type
from ..errors import InputError
from ..runtime.blocks import for_each_span, spans
from ..runtime.progress import SILENT, Progress
from .attributes import CURVATURES, INVARIANTS, TIDAL, Attribute
from .curvature import REFERENCES, WEAK_GRAVITY_SHARE, Equipotential
from .eigen import Cells

# Smaller blocks spend their time passing the interpreter lock around; larger ones miss the cache.
_BLOCK_CELLS = 131_072
# glibc hands freed memory back to the system, and so faults it in again for every block, until it
# has seen one allocation this large come and go. The pages are never touched.
_KEEP_FREED_BYTES = 30_000_000


def fill(
    results: Array, attributes: Sequence[Attribute], model: Callable[..., Any], *inputs: Array
) -> None:
    """Write each attribute into its row of ``results``, on this thread.

    ``model`` makes a ``Cells`` or an ``Equipotential`` from a block of ``inputs``. All arrays have
    cells along their second axis.
    """
    np.empty(_KEEP_FREED_BYTES, np.uint8)
    with np.errstate(all="ignore"):
        for span in spans(results.shape[1], _BLOCK_CELLS):
            block = model(*(values[:, span] for values in inputs))
            for attribute, row in zip(attributes, results[:, span]):
                row[:] = attribute.function(block)
                look = attribute.look
                if look.palette == "cyclic" and look.limits:
                    # After the cast, since float32 rounds 359.99999° up to a full turn.
                    np.copyto(row, 0.0, where=row >= look.limits[1])


def evaluate(
    attributes: Sequence[Attribute],
    model: Callable[..., Any],
    tensor: Array,
    *others: Array,
    progress: Progress = SILENT,
) -> dict[str, Array]:
    """The attributes of a tensor ``(6, ...)`` by key, on all cores."""
    tensor = np.asarray(tensor)
    if tensor.shape[:1] != (6,):
        raise InputError(
            f"A tensor has NN, NE, ND, EE, ED, DD along its first axis; this one has shape "
            f"{tensor.shape}. Stack the six components with numpy.stack."
        )
    count = tensor.size // 6
    inputs = [values.reshape(len(values), count) for values in (tensor, *others)]
    results = np.empty((len(attributes), count), output_type(tensor.dtype))
    for_each_span(
        lambda span: fill(results[:, span], attributes, model, *(v[:, span] for v in inputs)),
        count,
        _BLOCK_CELLS,
        progress,
    )
    return {a.key: row.reshape(tensor.shape[1:]) for a, row in zip(attributes, results)}


def _chosen(table: Sequence[Attribute], keys: Iterable[str] | None) -> list[Attribute]:
    by_key = {attribute.key: attribute for attribute in table}
    try:
        return [by_key[key] for key in ([keys] if isinstance(keys, str) else keys or by_key)]
    except KeyError as error:
        raise InputError(f"{error} is not an attribute. Choose from {', '.join(by_key)}.") from None


def invariants(
    tensor: Array, keys: Iterable[str] | None = None, *, progress: Progress = SILENT
) -> dict[str, Array]:
    """Invariants and eigenvalues of a tensor ``(6, ...)`` in Eötvös, with its trace removed.

    ``keys`` chooses among ``I1`` and ``KRETSCHMANN`` (E²), ``I2`` (E³), ``RATIO`` (0 to 1),
    ``PHASE`` (degrees), and ``TRACE``, ``LAMBDA1``, ``LAMBDA2``, ``LAMBDA3``, ``MAGNITUDE`` and
    ``LAMBDA_SI`` (E). The default is all of them. Undefined values are NaN.
    """
    return evaluate(_chosen(INVARIANTS, keys), Cells, tensor, progress=progress)


def tidal_plunge(
    tensor: Array, *, source: str = "excess", progress: Progress = SILENT
) -> dict[str, Array]:
    """``PLUNGE`` and ``AZIMUTH`` of the main tidal force of a tensor ``(6, ...)``, in degrees.

    The axis is λ1's for ``source="excess"`` and λ3's for ``"deficit"``, taken pointing down.
    Azimuths run clockwise from north. Undefined values are NaN.
    """
    if source not in TIDAL:
        raise InputError(f"“{source}” is not a kind of source. Choose from {', '.join(TIDAL)}.")
    return evaluate(TIDAL[source], Cells, tensor, progress=progress)


def curvatures(
    tensor: Array,
    keys: Iterable[str] | None = None,
    *,
    reference: str = "normal",
    gravity: Array = None,
    progress: Progress = SILENT,
) -> dict[str, Array]:
    """Curvatures of the equipotential surface for a tensor ``(6, ...)`` in Eötvös.

    ``keys`` chooses among ``MEAN``, ``DIFFERENTIAL``, ``MAXIMUM``, ``MINIMUM``, ``CURVEDNESS``,
    ``FIELD_LINE``, ``F1`` and ``F2`` (1/m), ``GAUSSIAN`` (1/m²), ``SHAPE_INDEX`` (−1 to 1),
    ``MAXIMUM_AZIMUTH`` and ``STRIKE`` (degrees) and ``LENGTH_SCALE`` (m; needs ``gravity``).

    ``reference`` is ``"normal"`` (9.80665 m/s²), ``"gD"`` or ``"equipotential"``. ``gravity`` is
    in mGal: gD shaped like one component, or, as the last reference needs, gN, gE and gD stacked.
    """
    if reference not in REFERENCES:
        raise InputError(f"“{reference}” is not a reference. Choose from {', '.join(REFERENCES)}.")
    attributes = _chosen(CURVATURES, keys)
    if gravity is None:
        if keys is None:
            attributes = [a for a in attributes if a.key != "LENGTH_SCALE"]
        if needs_gravity(attributes, reference):
            raise InputError("This reference or attribute needs gravity. Pass it in mGal.")
        return evaluate(attributes, Equipotential, tensor, progress=progress)
    shape = np.shape(tensor)[1:]
    gravity = np.asarray(gravity, dtype=float)
    if gravity.shape == shape and reference != "equipotential":
        gravity = gravity[None]
    elif gravity.shape != (3, *shape):
        raise InputError(
            f"Gravity has shape {gravity.shape}. Pass gD with shape {shape}, or, as the "
            f"equipotential reference needs, gN, gE and gD with shape {(3, *shape)}."
        )
    weakest = WEAK_GRAVITY_SHARE * np.fmax.reduce(np.abs(gravity[-1]), axis=None, initial=0.0)
    model = partial(Equipotential, reference=reference, weakest=weakest)
    return evaluate(attributes, model, tensor, gravity, progress=progress)


def needs_gravity(attributes: Sequence[Attribute], reference: str) -> bool:
    """Whether these curvatures cannot be had from the tensor alone."""
    return reference != "normal" or any(a.key == "LENGTH_SCALE" for a in attributes)
