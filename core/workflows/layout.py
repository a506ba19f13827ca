"""Surveys, each with its noise, over one mesh: where every job on density begins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.points import PointData
from ..errors import InputError
from ..grid import Grid, cells_under
from ..mesh.layout import cell_size_for, grid_around
from ..mesh.mesh import Mesh
from ..naming import option
from ..options import note_unused
from ..runtime.machine import require_memory
from ..runtime.progress import Progress
from ..survey.survey import Survey, join
from ..tensor.components import TENSOR
from .cells import observe_cells
from .components import settled_components
from .ground import check_cover, find_ground, lay_mesh, surroundings, warn_of_buried
from .inputs import MeshOptions, Site, SurveyInput
from .noise import with_grid_noise, with_noise
from .observations import Observations
from .samples import observe_points
from .track import along_track


@dataclass(frozen=True, eq=False)
class SurveyLayout:
    """What is measured where and how well, over which prisms."""

    #: The components to use, with their noise. Several surveys are joined.
    survey: Survey
    mesh: Mesh
    #: The first survey, with all that was read of it.
    first: Observations

    @property
    def compared(self) -> Survey:
        """The components in use, and after them the rest of a lone gridded tensor."""
        if not self.first.is_tensor or self.survey.parts:
            return self.survey
        used = self.survey.components
        return self.first.survey.select([*used, *(name for name in TENSOR if name not in used)])

    @property
    def is_resampled(self) -> bool:
        """Whether its values were read off a grid along its lines, and so have lost their noise."""
        return self.first.gridded and self.survey.grid is None and not self.survey.parts


def lay_out(
    surveys: Sequence[SurveyInput],
    site: Site,
    options: MeshOptions,
    progress: Progress,
    *,
    values: bool = True,
    components: Sequence[str] = (),
    along_lines: bool = False,
    measure_noise: bool = False,
) -> SurveyLayout:
    """Read the surveys, find the ground, lay a mesh under the first, and find each one's noise.

    ``components`` override the user's. With ``along_lines``, a lone tensor is read along the lines
    that it records. With ``measure_noise``, that of lines is measured even if it is given.
    """
    observed = _observe(surveys, site, options, progress, values)
    grid = site.mesh.grid if site.mesh else _columns_under(observed[0], site, options)
    observed = [_over(grid, each, each is observed[0], progress) for each in observed]
    selected = _selected(observed, components, progress)
    if site.mesh is not None:
        dem = site.mesh.ground
        options = replace(options, top=None if dem else site.mesh.top)
    else:
        dem = site.dem(surroundings(grid)) if site.dem else None
    if dem is not None:
        for survey in selected:
            check_cover(survey, dem, progress)
    elif options.top is None:
        dem = next(filter(None, (each.record.ground for each in observed)), None)
    terrain = next(filter(None, (each.terrain for each in observed)), None)
    selected, ground = find_ground(selected, grid, options, progress, dem, terrain)
    mesh, noisy = site.mesh or lay_mesh(grid, ground, options, progress), []
    for each, survey in zip(observed, selected):
        warn_of_buried(survey, mesh, progress)
        own, track = each.options, each.record.track
        stated = own.noise is not None or own.line_spacing is not None
        lines = None
        if along_lines and track is not None and not stated and len(observed) == 1:
            lines = along_track(survey, track, progress)
        if lines is not None:
            noisy.append(lines)
        elif each.cells is not None:
            noisy.append(with_grid_noise(survey, each.cells, own, progress))
        else:
            noisy.append(with_noise(survey, own, each.spacing, progress, measure=measure_noise))
    first = observed[0]
    first = replace(first, survey=replace(first.survey, elevation=selected[0].elevation))
    return SurveyLayout(join(noisy), mesh, first)


def _observe(
    surveys: Sequence[SurveyInput],
    site: Site,
    options: MeshOptions,
    progress: Progress,
    values: bool,
) -> list[Observations]:
    if not surveys:
        raise InputError("There is no survey. Give at least one.")
    unknown = not (site.dem or site.mesh)
    observed, extent = [], site.mesh.grid.bounds if site.mesh else options.extent
    for each in surveys:
        data, own = each.data, each.options
        if isinstance(data, PointData):
            note_unused(progress, "the stations are points", line_spacing=own.line_spacing)
            terrain = unknown and options.top is None
            observed += observe_points(
                data, own, each.drape, progress, values=values, terrain=terrain, extent=extent
            )
            continue
        carried = unknown and options.top is not None and len(surveys) == 1
        observed.append(
            observe_cells(data, own, each.drape, options, progress, values=values, carried=carried)
        )
    return observed


def _columns_under(observed: Observations, site: Site, options: MeshOptions) -> Grid:
    survey, bounds = observed.survey, options.extent
    if own := survey.grid or (observed.flight and observed.flight.grid):
        return own
    within = survey if bounds is None else survey.take(survey.within(bounds))
    size = options.cell_size or (cell_size_for(within, observed.spacing) if within.size else None)
    grid = grid_around(np.nan_to_num(survey.positions), bounds, size, site.unit)
    require_memory(
        100 * grid.size,
        f"A grid of {grid.size:,} cells",
        "Use larger cells or a smaller extent, or remove points that lie far from the survey.",
    )
    if site.check_scale:
        site.check_scale(grid)
    return grid


def _over(grid: Grid, observed: Observations, first: bool, progress: Progress) -> Observations:
    """The stations over the mesh's columns."""
    survey, terrain = observed.survey, observed.terrain
    inside = cells_under(grid, survey.east, survey.north)[1]
    if not inside.any():
        raise InputError(
            f"{option('extent')} holds no station of {observed.name}. Draw it over the points."
            if first
            else f"No station of {observed.name} lies over the first survey. Check their CRSs."
        )
    if not (first or inside.all()):
        progress.warn(
            f"{(~inside).sum():,} stations of {observed.name} lie beyond the mesh, and are left "
            f"out. It lies under the first survey, unless you give {option('extent')}."
        )
    if terrain is not None:
        terrain = terrain.take(cells_under(grid, terrain.east, terrain.north)[1])
        terrain = terrain if terrain.size else None
    return replace(
        observed, survey=survey if inside.all() else survey.take(inside), terrain=terrain
    )


def _selected(
    observed: Sequence[Observations], forced: Sequence[str], progress: Progress
) -> list[Survey]:
    """Each survey's components. Several surveys take what they have of those that are listed."""
    surveys = []
    for each in observed:
        read, chosen = each.survey.components, tuple(forced or each.options.components)
        if len(observed) > 1 and read and chosen:
            chosen = tuple(name for name in chosen if each.survey.gives(name))
            if not chosen:
                raise InputError(
                    f"A survey in {each.name} has only {','.join(read)}, which is not among the "
                    "components. List it too, or leave those points out."
                )
        if not forced:
            known = () if each.is_tensor else read
            chosen = settled_components(chosen, each.record.measured, known, progress)
        if each.is_tensor and "gD" in chosen and "gD" not in read:
            raise InputError(f"gD is among the components, so give {option('gravity')}.")
        survey = each.survey.select(chosen)
        if survey.values is not None and not survey.counts.any(axis=1).all():
            empty = [name for name, counts in zip(chosen, survey.counts) if not counts.any()]
            raise InputError(f"{','.join(empty)} has no value at any station. Check its field.")
        surveys.append(survey)
    used = {name for survey in surveys for name in survey.components}
    listed = dict.fromkeys(forced or (n for each in observed for n in each.options.components))
    if lacking := [name for name in listed if name not in used]:
        raise InputError(
            f"No survey has {','.join(lacking)}. Choose from {','.join(sorted(used))}."
        )
    return surveys
