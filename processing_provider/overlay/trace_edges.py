"""Density contacts as lines."""

from __future__ import annotations

from ...core.runtime.progress import Stage
from ...core.workflows.edges import EdgeOptions, trace_edges
from ..algorithm import Algorithm
from ..files.tensor_raster import open_tensor
from ..form import Form
from ..interpret.picking import IN_MEMORY, read_whole
from ..job import Job
from ..parameters import add_tensor
from .tracing import EDGE_FIELDS_TIP, add_tracing, write_edges


class TraceEdges(Algorithm):
    """Traces density contacts as connected lines, with their strength, strike and denser side.

    The lines follow the crests of the horizontal gradient of gravity, √(ND² + ED²), to a fraction
    of a cell. These lie over steep contacts. They move down the dip of a sloping contact, round off
    corners, and lie outside a body that is narrower than it is deep; for the axis of such a body,
    follow the magnitude instead. Ridges that the tensor's error could explain are left out.

    After Cevallos and others (2012), who read edges from curvature maps by eye.
    """

    key = "traceedges"
    title = "Trace edges"
    keywords = "edges, contacts, faults, lineaments, ridges, worms, horizontal gradient"
    limit = IN_MEMORY
    added = "MINIMUM_SIGNIFICANCE"

    def define(self, form: Form) -> None:
        add_tensor(form)
        add_tracing(form, advanced=False)
        form.vector_output("OUTPUT", "Edges", EDGE_FIELDS_TIP, "line", optional=False)

    def execute(self, job: Job) -> None:
        tensor = open_tensor(job)
        options, progress = job.options(EdgeOptions), Stage(job.progress, 0.0, 0.9)
        edges = trace_edges(read_whole(job, tensor), options, progress)
        write_edges(job, "OUTPUT", edges, tensor.raster, "Edges", "#111111")
