"""Stations at points, from the columns of a table to lines in north, east, down."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..arrays import Array
from ..data.points import PointData
from ..data.tensor_grid import TensorRecord
from ..errors import InputError
from ..formats.channels import guess_gravity, guess_ground
from ..grid import Bounds
from ..naming import option
from ..runtime.progress import Progress, Stage
from ..survey.lines import find_lines
from ..survey.spikes import without_spikes, without_strays
from ..survey.survey import Survey
from .channels import Channels, as_north_east_down, check_roles, choose_channels, scaled_readings
from .inputs import SurfaceReader, SurveyOptions
from .observations import Observations
from .stations import placed, read_points


def observe_points(
    points: PointData,
    options: SurveyOptions,
    drape: SurfaceReader | None,
    progress: Progress,
    *,
    values: bool,
    terrain: bool,
    extent: Bounds | None = None,
) -> list[Observations]:
    """One survey; or two, where the table holds gravity stations besides its gradients.

    Without ``values`` only the positions are read. With ``terrain``, so is any column of the
    ground's elevation. No point inside ``extent`` is taken for a stray.
    """
    chosen = choose_channels(points.numeric, options, progress) if values else Channels({})
    check_roles({**chosen.fields, "elevation": options.elevation_field}, progress)
    ground = ""
    if terrain:
        with suppress(InputError):
            ground = guess_ground([n for n in points.numeric if n != options.elevation_field])
    survey, columns = read_points(
        points,
        Stage(progress, 0.0, 0.04),
        [*chosen.fields.values(), *filter(None, [ground])],
        elevation_field=options.elevation_field,
        line_field=options.line_field,
        drape=drape,
    )
    if values:
        readings = scaled_readings(chosen.fields, columns, options, progress)
        readings.update(_unlisted_gravity(points, readings, options, progress))
        survey = survey.with_readings(list(readings), list(readings.values()))
    usable, under = placed(points.name, survey, progress), None
    if ground and np.isfinite(columns[ground][usable]).any():
        progress.info(f"With no DEM, the ground is taken from the field “{ground}”.")
        under = Survey(survey.east, survey.north, columns[ground])
        under = under.take(usable & np.isfinite(under.elevation))
    if np.isnan(survey.elevation).all():
        progress.warn(
            f"{points.name} has no elevations, so the points are put at the sensor height. If they "
            f"have their own, choose {option('elevation_field')}."
        )
    found = []
    survey = without_strays(survey.take(usable), extent, progress)
    for part in _by_instrument(survey, options, progress):
        samples, spacing, measured = _in_lines(part, chosen, options, progress)
        record = TensorRecord(measured)
        found.append(Observations(points.name, samples, options, record, spacing, under))
    return found


def _unlisted_gravity(
    points: PointData, readings: dict[str, Array], options: SurveyOptions, progress: Progress
) -> dict[str, Array]:
    """gD, if nobody chose the components and the rows without a gradient are gravity stations."""
    graded = np.isfinite(list(readings.values())).any(axis=0)
    if "gD" in readings or options.components or options.fields or graded.all():
        return {}
    try:
        field = guess_gravity(points.numeric)
    except InputError:
        return {}
    if not field:
        return {}
    columns = points.read(Stage(progress, 0.04, 0.04), [field], []).values
    gravity = scaled_readings({"gD": field}, columns, options, progress)
    return gravity if _stands_apart(np.isfinite(gravity["gD"]), graded) else {}


def _stands_apart(gravity: Array, graded: Array) -> bool:
    """Whether gD was measured at stations of its own, and is no channel of the lines."""
    return bool(graded.any() and (gravity & ~graded).any() and gravity[graded].mean() < 0.5)


def _by_instrument(survey: Survey, options: SurveyOptions, progress: Progress) -> Iterator[Survey]:
    gradients = [name for name in survey.components if name != "gD"]
    if not gradients or "gD" not in survey.components:
        yield survey
        return
    present = dict(zip(survey.components, survey.counts))
    graded = np.any([present[name] for name in gradients], axis=0)
    alone = ~graded
    if not _stands_apart(present["gD"], graded):
        # The lines carry gD too, so only rows of no line of theirs are stations.
        labelled = survey.line is not None and "gD" in options.components
        alone &= ~np.isin(survey.line, survey.line[graded]) if labelled else False
    if not alone.any() or alone.all():
        yield survey
        return
    progress.info(f"{alone.sum():,} points have gD alone, and are taken as a survey of their own.")
    lines = survey.take(~alone)
    yield lines if present["gD"][~alone].any() else lines.select(gradients)
    yield survey.take(alone).select(["gD"])


def _in_lines(
    survey: Survey, chosen: Channels, options: SurveyOptions, progress: Progress
) -> tuple[Survey, float, tuple[str, ...]]:
    """The samples less their spikes, their spacing, and the components that were measured."""
    survey, spacing = find_lines(survey)
    if survey.line is not None:
        progress.info(
            f"{survey.size:,} samples in {survey.line.max() + 1:,} lines, about {spacing:,.4g} m "
            "apart."
        )
    if survey.values is None:
        return survey, spacing, ()
    if survey.line is not None:
        survey = without_spikes(survey, survey.components, spacing, progress)
    survey, measured = as_north_east_down(survey, chosen, spacing, options, progress)
    falcon = {"NE", "UV"} <= set(survey.components) and not options.components
    return survey, spacing, measured or (("NE", "UV") if falcon else survey.components)
