"""Sets up a rank's levels: a communicator for each, and the routes into its border's front."""

import numpy as np

from mpidnc.arrays import Index, Real
from mpidnc.engine.analysis.layout import Level, RankLayout
from mpidnc.engine.direct.border import Border
from mpidnc.engine.direct.shared_front import BorderLinks, SharedFront, Update
from mpidnc.parallel.team import Team
from mpidnc.solver.fronts import Fronts


def form_borders(analysis: RankLayout, seconds: Real, team: Team) -> tuple[list[Border], list[Team]]:
    """Set up the borders of this rank's levels. This is collective.

    Return the borders that have rows, innermost first, and all new teams, which the caller must
    free. The last team has every rank. Each border adds its times to its row of `seconds`, which is
    fronts x phases.
    """
    fronts = analysis.fronts
    level_teams = _split_teams(analysis.levels, team)

    borders = []
    grid_teams = []
    no_rows = fronts.boundary[:0]
    from_inner_level = Update(rows=no_rows, columns=no_rows, origin=0, stride=0)
    for level, level_team in zip(analysis.levels, level_teams, strict=True):
        unknowns = _all_rows(fronts, level.border, level_team)
        if not len(unknowns):  # the root couples nothing, so a lone rank has no border at all
            continue
        pivots = int(fronts.pivots[level.border])
        positives = fronts.first_negative[level.border] - fronts.first_pivot[level.border]
        grid = analysis.placement.grid(len(unknowns), pivots, level_team.size)
        front = SharedFront(level_team, grid, unknowns, pivots, positives)

        # The front sums the rank's clusters, the level further in, and the border's own links.
        touched = fronts.boundary_of(level.terms)
        from_clusters = Update(rows=touched, columns=touched, origin=0, stride=len(touched))
        links = _own_links(fronts, level.border, unknowns[:pivots])
        inflow = front.inflow([from_clusters, from_inner_level], links)

        borders.append(Border(front=front, terms=level.terms, inflow=inflow, seconds=seconds[level.border]))
        grid_teams += [front.grid_row, front.grid_column]
        from_inner_level = front.update
    return borders, grid_teams + level_teams


def _split_teams(levels: list[Level], team: Team) -> list[Team]:
    """Split each level's team from that of the level around it. Both lists are innermost first."""
    teams = []
    for level in reversed(levels):
        team = team.split(level.first_rank)
        teams.append(team)
    # Other ranks of the innermost level may have deeper levels, and their split needs this rank.
    team.split(None)
    return teams[::-1]


def _all_rows(fronts: Fronts, border: int, team: Team) -> Index:
    """Return the rows of a border's front, of which each rank knows only those that it touches.

    Counted from the border's first pivot on, the unknowns are the same on all ranks of the level.
    """
    first = fronts.first_pivot[border]
    is_row = np.zeros(len(fronts.unknown) - first, bool)
    is_row[fronts.rows(border) - first] = True
    is_row = team.any_of(is_row)
    return (np.flatnonzero(is_row) + int(first)).astype(np.int32)


def _own_links(fronts: Fronts, border: int, pivots: Index) -> BorderLinks:
    """Return the matrix's entries that this rank has in the columns of a border's pivots."""
    column_start = fronts.entry_start[fronts.first[border] : fronts.first[border + 1] + 1]
    return BorderLinks(
        rows=fronts.entry_row[column_start[0] : column_start[-1]],
        columns=np.repeat(pivots, np.diff(column_start)),
        origin=column_start[0],
    )
