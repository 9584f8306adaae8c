"""From an epoch of a snapshot file to what the engine takes."""

from collections.abc import Iterator

from mpidnc.engine import Batch, Driver, Powers
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.iterative.strong_links import SAMPLE
from mpidnc.engine.policy.chooser import Orderings
from mpidnc.engine.settings import SolverSettings
from mpidnc.parallel.hosts import HostShare
from mpidnc.parallel.team import Team
from mpidnc.storage.snapshots import SnapshotFile, StoredEpoch


def largest_epoch(source: SnapshotFile) -> int:
    """Return the index of the epoch with the most links, among those that have snapshots if any does."""
    shapes = source.shapes
    return max(range(len(shapes)), key=lambda index: (shapes[index].snapshots > 0, shapes[index].links))


def epoch_driver(
    source: SnapshotFile,
    epoch: StoredEpoch,
    settings: SolverSettings,
    team: Team,
    share: HostShare | None,
    *,
    vectors: int,
    ranks: int | None = None,
    orderings: Orderings | None = None,
) -> Driver:
    """Collective. Return a driver for an epoch of which each rank has read its slice.

    The caller frees it.
    """
    shape = epoch.shape
    topology = Topology(
        shape.antennas,
        shape.users,
        epoch.link_rrh,
        epoch.link_user,
        epoch.rrh_xy,
        epoch.user_xy,
        epoch.d0,
    )
    where = f"{source.path}: epochs/{shape.name}"
    return Driver(
        topology,
        settings,
        team,
        share,
        where=where,
        in_slices=True,
        vectors=vectors,
        ranks=ranks,
        orderings=orderings,
    )


def powers_of(epoch: StoredEpoch) -> Powers:
    noise = epoch.noise_power + epoch.residual_power
    return Powers(noise=noise[None], user=epoch.user_power[None])


def first_snapshots(epoch: StoredEpoch, powers: Powers, team: Team) -> Iterator[Batch]:
    """Collective. Read the epoch's sample, from which all groups and a resumed run choose the same strong links."""
    for snapshot in range(min(epoch.shape.snapshots, SAMPLE)):
        with team.agreement():
            h = epoch.read_h(snapshot)
        yield Batch(h[None], powers)
