"""A deployment puts the RRHs and users of a scenario on the map, and joins them in a network."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from mpidnc.arrays import Real
from mpidnc.radio.layout import AroundSites, Disc, Rectangle, place, spatial_order
from mpidnc.radio.links import sample_of
from mpidnc.radio.mobility import Area, Users, evolve, settle
from mpidnc.radio.network import Network
from mpidnc.radio.propagation import PathLoss, draw_user_power
from mpidnc.radio.space import Space
from mpidnc.readers.sites.columns import ColumnNames
from mpidnc.readers.sites.site_list import Sites, read_sites, read_user_sites
from mpidnc.scenario.options import DEFAULT_DENSITY, Scenario
from mpidnc.storage.identity import file_of

NOISE_POWER = 1.0  # N0 is the unit of power
OUT_OF_REACH = 50e3  # metres; most users this far from every RRH suggest a mistake in a list


@dataclass(frozen=True)
class SiteLists:
    """These positions come from the user's files. None stands for positions that are drawn."""

    rrhs: Sites | None = None
    users: Sites | None = None

    @classmethod
    def read(cls, scenario: Scenario, warn: Callable[[str], None]) -> "SiteLists":
        """Read the site lists that a scenario names, and pass their warnings on."""
        names = None
        if scenario.site_columns is not None:
            names = ColumnNames.parse(scenario.site_columns)
        rrhs = read_sites(scenario.sites, names) if scenario.sites else None
        users = None
        if scenario.user_sites:
            users = read_user_sites(scenario.user_sites, scenario.user_site_columns, rrhs)
        for sites in (rrhs, users):
            if sites:
                for message in sites.warnings:
                    warn(message)
        return cls(rrhs, users)

    @property
    def projection(self) -> str | None:
        """Return the definition of the map that the lists are on, if it is known."""
        sites = self.rrhs or self.users
        if sites and sites.projection:
            return sites.projection.definition
        return None


def site_files(scenario: Scenario) -> list[Path]:
    """Return the files that hold a scenario's site lists. No output may replace them."""
    return [file_of(path) for path in (scenario.sites, scenario.user_sites) if path]


class Deployment:
    """A scenario and its site lists together fix the counts, and every default that depends on them.

    `has_clusters` tells whether the caller can form serving clusters, which takes fixed pilots.
    """

    def __init__(self, scenario: Scenario, lists: SiteLists, *, has_clusters: bool = False) -> None:
        self.lists = lists
        self.rrhs = len(lists.rrhs.xy) if lists.rrhs else (scenario.rrhs or 0)
        self.users = len(lists.users.xy) if lists.users else (scenario.users or self.rrhs)
        self.scenario = scenario.with_defaults(self.rrhs, self.users, has_clusters=has_clusters)

    def place_rrhs(self, random: np.random.Generator) -> Real:
        """Return the position of each RRH in metres, from the list or drawn at random."""
        if self.lists.rrhs:
            return self.lists.rrhs.xy
        return place(self._region(), self.rrhs, random)

    def warn_of_distant_users(self, rrh_xy: Real, warn: Callable[[str], None]) -> None:
        """Warn if the listed users stand so far from these RRHs that the two maps must differ."""
        if not self.lists.users:
            return
        to_nearest_rrh, _ = KDTree(rrh_xy).query(sample_of(self.lists.users.xy))
        distance = float(np.median(to_nearest_rrh))
        if distance > OUT_OF_REACH:
            warn(
                f"{self.scenario.user_sites}: half of the users are {distance / 1000:,.0f} km "
                "or more from every RRH; "
                "check that both are on one map, with their axes in the same order"
            )

    def place_users(self, random: np.random.Generator) -> Iterator[Users]:
        """Yield each epoch's users. Listed users keep their order, and others are sorted in space."""
        scenario = self.scenario
        listed = self.lists.users
        area = self._area_of_users()
        if listed:
            xy = home = listed.xy
        else:
            xy, home = settle(area, self.users, random)
        mean_power = NOISE_POWER * 10 ** (scenario.snr_db / 10)
        power = draw_user_power(len(xy), mean_power, scenario.power_spread_db, random)
        first = Users(identity=np.arange(len(xy)), xy=xy, home=home, power=power)

        populations = evolve(first, area, scenario.step, scenario.turnover, random)
        yield next(populations)
        for population in populations:
            yield population if listed else population.select(spatial_order(population.xy))

    def network(self, rrh_xy: Real, population: Users, random: np.random.Generator) -> Network:
        """Join these RRHs and users by the scenario's channel models, with new shadowing."""
        scenario = self.scenario
        degrees = scenario.angular_spread
        return Network(
            rrh_xy=rrh_xy,
            user_xy=population.xy,
            user_power=population.power,
            noise_power=NOISE_POWER,
            path_loss=PathLoss(scenario.alpha, scenario.r0),
            antennas=scenario.antennas,
            shadowing_db=scenario.shadowing_db,
            shadowing_seed=int(random.integers(2**63)),
            space=Space(self._period(), scenario.height or 0),
            shadowing_distance=scenario.shadowing_distance or 0,
            angular_spread=None if degrees is None else math.radians(degrees),
        )

    def _period(self) -> tuple[float, float] | None:
        """Return the sides of the rectangle if the network wraps round it."""
        if not self.scenario.wrap:
            return None
        region = self._region()
        return (region.width, region.height) if isinstance(region, Rectangle) else None

    def _area_of_users(self) -> Area:
        sites = self.lists.users or self.lists.rrhs
        if sites:
            return AroundSites(sites.xy, self.scenario.user_spread or 0)
        return self._region()

    def _region(self) -> Disc | Rectangle:
        """Return the region in which positions are drawn where no list gives them."""
        scenario = self.scenario
        if scenario.rectangle:
            width, height = scenario.rectangle
            return Rectangle(width, height, wraps=bool(scenario.wrap))
        if scenario.radius:
            return Disc(scenario.radius)
        disc = Disc.holding(self.rrhs, scenario.density or DEFAULT_DENSITY)
        if not scenario.wrap:
            return disc
        side = math.sqrt(math.pi) * disc.radius
        return Rectangle(side, side, wraps=True)
