"""Sets up a rank's levels: a communicator for each, and the routes into its border's front."""

import numpy as np

from mpidnc.arrays import Index, Real
from mpidnc.engine.analysis.layout import RankLayout
from mpidnc.engine.direct.border import Border
from mpidnc.engine.direct.shared_front import BorderLinks, SharedFront, Update
from mpidnc.parallel.team import Team
from mpidnc.solver.fronts import Fronts


def form_borders(analysis: RankLayout, seconds: Real, team: Team) -> tuple[list[Border], list[Team]]:
    """Collective. The borders that have rows, innermost first, each with its row of `seconds` (fronts x phases); and
    all new teams, of which the last has every rank.

    A border's terms come from the rank's clusters, from its level further in, and from the border's own links.
    """
    fronts = analysis.fronts
    teams: list[Team] = []
    for level in reversed(analysis.levels):
        teams.insert(0, team := team.split(level.first_rank))
    team.split(None)  # others of the innermost level may go deeper

    borders, inner = [], Update(fronts.boundary[:0], fronts.boundary[:0], 0, 0)
    for (terms, border, _), team in zip(analysis.levels, teams, strict=True):
        unknowns, pivots = _all_rows(fronts, border, team), int(fronts.pivots[border])
        if not len(unknowns):  # the root couples nothing, so a lone rank has no border at all
            continue
        grid = analysis.placement.grid(len(unknowns), pivots, team.size)
        front = SharedFront(team, grid, unknowns, pivots, fronts.first_negative[border] - fronts.first_pivot[border])
        own, starts = fronts.boundary_of(terms), fronts.entry_start[fronts.first[border] : fronts.first[border + 1] + 1]
        links = BorderLinks(
            fronts.entry_row[starts[0] : starts[-1]], np.repeat(unknowns[:pivots], np.diff(starts)), starts[0]
        )
        inflow = front.inflow([Update(own, own, 0, len(own)), inner], links)
        borders.append(Border(front, terms, inflow, seconds[border]))
        inner = front.update
    return borders, [
        *(line for border in borders for line in (border.front.grid_row, border.front.grid_column)),
        *teams,
    ]


def _all_rows(fronts: Fronts, border: int, team: Team) -> Index:
    """Each rank knows the rows that its own fronts touch. All count them alike from the border's first pivot on."""
    first = fronts.first_pivot[border]
    is_row = np.zeros(len(fronts.unknown) - first, np.uint8)
    is_row[fronts.rows(border) - first] = 1
    team.maximum(is_row)
    return (np.flatnonzero(is_row) + int(first)).astype(np.int32)
