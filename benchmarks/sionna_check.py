"""python -m benchmarks.sionna_check [PART ...]: mpidnc's receiver against Sionna's, in double precision."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1")  # before any BLAS loads

import h5py
import numpy as np
import torch
from scipy import sparse
from sionna.phy.mapping import Demapper
from sionna.phy.mimo import lmmse_equalizer, lmmse_matrix

import mpidnc
from benchmarks import cases
from benchmarks.cases import Job
from benchmarks.timing import in_turn, median_ratio, timed
from mpidnc.arrays import Complex, Real
from mpidnc.radio.modulation import BITS_PER_SYMBOL
from mpidnc.radio.soft_bits import soft_bits

TOLERANCE = 1e-6
RRHS = 400
USERS = {"qpsk": 600, "16qam": 400, "64qam": 300, "256qam": 100}  # the lighter the load, the higher the SINR
TIMED_MODULATION = "16qam"

Equalized = tuple[Complex, Real]  # unbiased symbols, K x T, and their effective noise, K


class Sionna:
    """Sionna on one snapshot. Making the dense tensors is left out of its time."""

    def __init__(self, job: Job, modulation: str) -> None:
        self._h = torch.from_numpy(job.H.toarray() * np.sqrt(job.user_power))
        self._y = torch.from_numpy(job.y.T.copy())
        self._covariance = torch.from_numpy(np.diag(job.noise_power).astype(complex))
        self._whitening = torch.from_numpy(job.noise_power**-0.5)
        self._demapper = Demapper("app", "qam", BITS_PER_SYMBOL[modulation], precision="double", device="cpu")

    def equalizer(self, whiten: bool = True) -> Equalized:
        """Only y has a batch axis, so the channel is factored once for all vectors."""
        symbols, noise = lmmse_equalizer(self._y, self._h, self._covariance, whiten, precision="double")
        return symbols.numpy().T, noise.numpy()

    def matrix(self) -> Equalized:
        """The same from `lmmse_matrix`, without the dense whitening and the full product that the equalizer forms."""
        h = self._whitening[:, None] * self._h
        weights = lmmse_matrix(h, precision="double")
        gain = (weights * h.T).sum(dim=1).real
        return (weights @ (self._y * self._whitening).T / gain[:, None]).numpy(), (1 / gain - 1).numpy()

    def llr(self, symbols: Complex, noise: Real) -> Real:
        llr = self._demapper(torch.from_numpy(symbols), torch.from_numpy(noise)[:, None])
        return llr.numpy().reshape(*symbols.shape, -1)


def receive(plan: mpidnc.Plan, job: Job) -> tuple[Complex, Real]:
    detector = plan.factor(job.H, noise_power=job.noise_power, user_power=job.user_power)
    return detector.detect(job.y), detector.mse()


def largest_difference(ours: np.ndarray, theirs: np.ndarray) -> float:
    """Each user's values are held against their own size, so that strong users do not hide weak ones."""
    difference, size = (np.linalg.norm(values.reshape(len(theirs), -1), axis=1) for values in (ours - theirs, theirs))
    return float(np.max(difference / size))


def through_the_commands(modulation: str) -> tuple[Job, dict[str, np.ndarray]]:
    """A generated snapshot, and what `detect --llr` stores for it."""
    network = f"--rrhs {RRHS} --users {USERS[modulation]} --modulation {modulation} --power-spread-db 10"
    with tempfile.TemporaryDirectory() as folder:
        net, out = Path(folder, "net.h5"), Path(folder, "out.h5")
        generate = ["generate", "-o", net, *network.split(), "--snapshots", "1", "--symbols", str(cases.VECTORS)]
        for command in (generate, ["detect", net, "-o", out, "--llr"]):
            subprocess.run([sys.executable, "-m", "mpidnc", *command], check=True, stdout=subprocess.DEVNULL)
        with h5py.File(net) as file, h5py.File(out) as result:
            epoch = {name: dataset[:] for name, dataset in file["epochs/0"].items()}
            H = sparse.csr_array((epoch["h"][0], (epoch["link_rrh"], epoch["link_user"])), (RRHS, USERS[modulation]))
            noise_power = file["noise_power"][:] + epoch["residual_power"]
            job = Job(H, epoch["y"][0], noise_power, epoch["user_power"], file["rrh_xy"][:], epoch["user_xy"])
            return job, {name: result[f"epochs/0/{name}"][0] for name in ("x_hat", "mse", "llr")}


def agreement() -> bool:
    print(f"Largest relative difference for any user; {RRHS} RRHs, {cases.VECTORS} vectors\n")
    print("| Modulation | Users | API: symbols | API: noise | `detect`: symbols | `detect`: noise | `detect`: LLRs |")
    print("| --- " * 7 + "|")
    agrees = True
    for modulation, users in USERS.items():
        job, stored = through_the_commands(modulation)
        sionna = Sionna(job, modulation)
        linked = np.unique(job.H.indices)  # Sionna divides 0 by 0 for the others
        symbols, noise = (values[linked] for values in sionna.equalizer())
        differences = []
        for x_hat, mse in (receive(mpidnc.analyze(job.H), job), (stored["x_hat"], stored["mse"])):
            gain = 1 - mse[linked]
            differences.append(largest_difference(x_hat[linked] / gain[:, None], symbols))
            differences.append(largest_difference(mse[linked] / gain, noise))
        differences.append(largest_difference(stored["llr"][linked], sionna.llr(symbols, noise)))
        print(f"| {modulation} | {users} | {' | '.join(f'{value:.1e}' for value in differences)} |")
        agrees &= all(value <= TOLERANCE for value in differences)
    return agrees


def speed(size: int, rounds: int) -> bool:
    """From a channel and its received vectors to LLRs."""
    job = cases.uniform(size)
    analyze = partial(mpidnc.analyze, job.H, job.rrh_xy, job.user_xy)
    plan, sionna = analyze(), Sionna(job, TIMED_MODULATION)
    calls: dict[str, Callable[[], Real]] = {
        "mpidnc": lambda: soft_bits(*receive(plan, job), TIMED_MODULATION),
        "mpidnc, analysis included": lambda: soft_bits(*receive(analyze(), job), TIMED_MODULATION),
        "Sionna, `lmmse_equalizer`": lambda: sionna.llr(*sionna.equalizer()),
        "Sionna, `lmmse_equalizer` without whitening": lambda: sionna.llr(*sionna.equalizer(whiten=False)),
        "Sionna, `lmmse_matrix` on a channel whitened beforehand": lambda: sionna.llr(*sionna.matrix()),
    }
    linked, ours = np.unique(job.H.indices), calls["mpidnc"]()
    differences = {name: largest_difference(ours[linked], call()[linked]) for name, call in calls.items()}  # warms up
    seconds = in_turn({name: partial(timed, call) for name, call in calls.items()}, rounds)
    print(f"\nN = K = {size:,}, {cases.VECTORS} vectors of {TIMED_MODULATION}, one core, median of {rounds} rounds\n")
    print("| Receiver | Seconds per snapshot | Over mpidnc's | Difference in LLRs |\n" + "| --- " * 4 + "|")
    for name, times in seconds.items():
        ratio = median_ratio(times, seconds["mpidnc"])
        print(f"| {name} | {statistics.median(times):.3g} | {ratio:.1f} | {differences[name]:.1e} |")
    return differences["Sionna, `lmmse_equalizer`"] <= TOLERANCE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="agreement or speed (default: both)")
    parser.add_argument("--rounds", type=int, default=3, help="of the timing (%(default)s)")
    args = parser.parse_args()
    parts = {"agreement": agreement, "speed": partial(speed, 2000, args.rounds)}
    if unknown := set(args.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)}")
    torch.set_num_threads(1)
    print(f"Sionna {version('sionna-no-rt')}, PyTorch {torch.__version__}\n")
    if failed := [name for name in args.parts or parts if not parts[name]()]:
        sys.exit(f"mpidnc and Sionna differ by more than {TOLERANCE:g} in: {', '.join(failed)}")


if __name__ == "__main__":
    main()
