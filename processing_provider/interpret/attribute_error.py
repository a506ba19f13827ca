"""The standard error of an attribute, and the attribute where it is more than noise."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core import looks
from ...core.arrays import Array
from ...core.error.propagation import propagate
from ...core.runtime.blocks import spans, stream
from ...core.runtime.progress import Stage
from ...core.tensor.attributes import CURVATURES, INVARIANTS, TIDAL, Attribute
from ...core.tensor.eigen import Cells
from ..algorithm import Algorithm
from ..files.raster_reader import Window, windows
from ..files.raster_writer import Product, RasterWriter
from ..files.tensor_error import add_error, read_error
from ..files.tensor_raster import open_tensor
from ..form import Form
from ..job import Job
from ..parameters import add_source, add_tensor
from .attribute_maps import STREAMED
from .curvatures import add_reference, surface_model

_DEFAULT = "MAGNITUDE"
# A cell is worked out over two hundred times, so pieces are kept small enough to cancel.
_PIECE_CELLS = 16_384


def _attributes(source: str) -> tuple[Attribute, ...]:
    """Saved models store positions in this list, so a new attribute must go at its end."""
    return (*INVARIANTS, *CURVATURES, *TIDAL[source])


class AttributeErrorMaps(Algorithm):
    """Maps the standard error of an attribute, and blanks the attribute where it is noise.

    Invariants, curvatures and directions are not linear, so noise draws convincing patterns in
    them. Here each cell's tensor is disturbed by its error, and the spread of the attribute is
    measured; for angles, the shorter way round. Lay the trusted map over geology, not the raw one.

    A cell is trusted where the tensor stands clear of its error, and the attribute is three errors
    from zero or, if it has natural limits, is known to a sixth of its range (15° for a strike or a
    plunge). Cells where noise could make it jump, as a strike does on a saddle, are blank too.

    Noise also biases. It raises the magnitude, λ1, the Kretschmann scalar, curvedness, and the
    differential, maximum and field-line curvatures. It lowers I1, λ3 and the minimum curvature,
    and draws the ratio, phase, shape index and plunge away from their limits. The mean curvature,
    the trace and azimuths have no bias.
    """

    key = "attributeerror"
    title = "Attribute error"
    keywords = "noise, uncertainty, standard error, significance, mask, trust, bias, Monte Carlo"
    limit = f"{STREAMED} A given error map is held in memory. 30 s of CPU a million cells."

    def define(self, form: Form) -> None:
        add_tensor(form)
        table = _attributes("excess")
        form.choice(
            "ATTRIBUTE",
            "Attribute",
            "Any output of “Invariants”, “Curvatures” or “Plunge of the main tidal force”.",
            {index: attribute.label for index, attribute in enumerate(table)},
            [attribute.key for attribute in table].index(_DEFAULT),
        )
        add_source(form)
        add_error(form, advanced=False)
        add_reference(form, advanced=True)
        form.raster_output(
            "OUTPUT", "Standard error", "In the attribute's own unit.", optional=False
        )
        form.raster_output("TRUSTED", "Trusted attribute", "Nodata where it is noise.")
        form.raster_output(
            "BIAS",
            "Bias",
            "What noise adds to the attribute on average. It is too small where noise dominates.",
            default=False,
        )

    def execute(self, job: Job) -> None:
        tensor = open_tensor(job)
        raster, grid = tensor.raster, tensor.raster.layout
        attribute = _attributes(job.choice("SOURCE"))[job.choice("ATTRIBUTE")]
        error = read_error(job, tensor, grid)
        model: Callable[..., Any] = Cells
        gravity = None
        if attribute in CURVATURES:
            model, gravity = surface_model(job, tensor, [attribute], Stage(job.progress, 0.0, 0.1))
        writers = {
            row: RasterWriter(job, key, grid, raster.crs, product, raster.dtype)
            for row, (key, product) in enumerate(_products(attribute).items())
            if job.wants(key)
        }

        def compute(inputs: list[Array]) -> Array:
            size, *flat = (values.reshape(len(values), -1) for values in inputs)
            return propagate(attribute, model, error.mixing, size[0], *flat)

        valid = trusted = 0
        blocks = windows(grid)
        for done, (window, block) in enumerate(tensor.blocks()):
            inputs = [error.on(grid.window(*window))[None], block]
            inputs += [gravity(window)] if gravity else []
            rows = _pieces(window)
            start = 0.1 + 0.9 * done / len(blocks)
            stage = Stage(job.progress, start, start + 0.9 / len(blocks))
            pieces = ([values[:, part] for values in inputs] for part in rows)
            results = np.hstack(list(stream(compute, pieces, len(rows), stage)))
            for row, writer in writers.items():
                writer.write(results[row].reshape(inputs[0].shape), window)
            valid += np.isfinite(inputs[1][0]).sum()
            trusted += np.isfinite(results[2]).sum()
        for writer in writers.values():
            writer.close()
        job.progress.info(f"{attribute.label}: trusted in {trusted / valid:.1%} of the cells.")


def _pieces(window: Window) -> list[slice]:
    rows, columns = (span.stop - span.start for span in window)
    return list(spans(rows, max(1, _PIECE_CELLS // columns)))


def _products(attribute: Attribute) -> dict[str, Product]:
    """In the order of ``propagate``'s rows."""
    label, unit = attribute.label, attribute.unit
    return {
        "OUTPUT": Product(f"{label}, standard error", unit, looks.STRENGTH),
        "BIAS": Product(f"{label}, bias", unit, looks.SIGNED),
        "TRUSTED": Product(f"{label}, trusted", unit, attribute.look),
    }
