"""A survey as its table or its grid gives it, before it is put over a mesh."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..data.tensor_grid import TensorGrid, TensorRecord
from ..survey.planning import FlightPlan
from ..survey.survey import Survey
from ..tensor.components import TENSOR
from .inputs import SurveyOptions


@dataclass(frozen=True, eq=False)
class Observations:
    name: str
    #: With every component that was read. An unknown elevation is NaN.
    survey: Survey
    options: SurveyOptions
    record: TensorRecord = field(default_factory=TensorRecord)
    #: Of points: the usual distance between their lines, or between neighbours.
    spacing: float = 0.0
    #: Of points: the ground under them, where a column gives it.
    terrain: Survey | None = None
    #: Of a survey that is only planned.
    flight: FlightPlan | None = None
    #: Of a grid with readings: its own cells within the extent, which show its noise.
    cells: TensorGrid | None = None

    @property
    def gridded(self) -> bool:
        return self.survey.grid is not None

    @property
    def is_tensor(self) -> bool:
        """Whether it is a grid of all six components, however few of them were measured."""
        return self.gridded and set(TENSOR) <= set(self.survey.components)
