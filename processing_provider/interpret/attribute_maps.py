"""What the per-cell algorithms share: one optional output an attribute, streamed in blocks."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.runtime.blocks import stream
from ...core.runtime.progress import Progress
from ...core.tensor.attributes import Attribute
from ...core.tensor.evaluate import fill
from ..display.loading import titled
from ..files.raster_reader import Window, windows
from ..files.raster_writer import Product, RasterWriter
from ..files.tensor_raster import TensorRaster
from ..form import Form
from ..job import Job

STREAMED = "None but the disk: the raster is streamed in blocks, in a few hundred MB of memory."


def add_attribute_outputs(form: Form, attributes: Sequence[Attribute]) -> None:
    form.flag(
        "SHADING",
        "Add sun shading from the north-east",
        "Adds a relief layer that shows through each map, to bring out subtle trends. Tick the two "
        "on and off together. It is saved as NAME_shading.vrt. Maps of direction get none.",
        False,
    )
    for attribute in sorted(attributes, key=lambda a: not a.default):
        label = titled(attribute.label, attribute.unit)
        form.raster_output(attribute.key, label, attribute.help, default=attribute.default)


def wanted(job: Job, attributes: Sequence[Attribute]) -> list[Attribute]:
    chosen = [attribute for attribute in attributes if job.wants(attribute.key)]
    if not chosen:
        keys = ", ".join(attribute.key for attribute in attributes)
        raise InputError(f"No output is chosen. Give a file for at least one of {keys}.")
    return chosen


def write_attributes(
    job: Job,
    tensor: TensorRaster,
    attributes: Sequence[Attribute],
    model: Callable[..., Any],
    progress: Progress,
    *,
    second_input: Callable[[Window], Array] | None = None,
    scratch: Mapping[str, Path] | None = None,
) -> dict[str, Path]:
    """Stream the attributes to their outputs, or to ``scratch`` files; return where each lies."""
    raster = tensor.raster
    writers = [
        RasterWriter(
            job,
            (scratch or {}).get(a.key, a.key),
            raster.layout,
            raster.crs,
            Product(
                a.label, a.unit, a.look, shading=job.flag("SHADING") and a.look.palette != "cyclic"
            ),
            raster.dtype,
        )
        for a in attributes
    ]

    def compute(inputs: list[Array]) -> Array:
        results = np.empty((len(attributes), inputs[0][0].size), raster.dtype)
        fill(results, attributes, model, *(values.reshape(len(values), -1) for values in inputs))
        return results.reshape(-1, 1, *inputs[0].shape[1:])

    blocks = windows(raster.layout)
    inputs = ([v, second_input(window)] if second_input else [v] for window, v in tensor.blocks())
    for results, window in zip(stream(compute, inputs, len(blocks), progress), blocks):
        for writer, values in zip(writers, results):
            writer.write(values, window)
    for writer in writers:
        writer.close()
    return {attribute.key: writer.path for attribute, writer in zip(attributes, writers)}
