"""The jobs in jobs/, through sbatch and srun."""

import csv

import h5py
from commands import ROOT
from files import dense_answer, write_network
from networks import assert_close
from slurm import slurm  # noqa: F401

DETECT, STRONG, WEAK = (ROOT / "jobs" / f"{name}.sbatch" for name in ("detect", "strong-scaling", "weak-scaling"))
SNAPSHOTS = 10_000  # enough work for a signal to arrive in the middle of it
AWKWARD = "-a $(b); c"


def test_the_jobs_run_under_a_real_slurm(slurm, tmp_path):  # noqa: F811
    """One test, so that one Slurm serves all, whichever way the tests are spread over processes."""
    write_network(tmp_path / f"{AWKWARD}.h5", 20, 20, snapshots=SNAPSHOTS, vectors=1)
    write_network(tmp_path / "small.h5", 100, 100)
    for check in (
        a_warned_job_requeues_and_finishes,
        a_complete_result_is_left_alone,
        a_cancelled_job_stays_cancelled,
        srun_without_mpi_is_refused,
        both_scaling_jobs_run,
    ):
        check(slurm, tmp_path)


def start_detecting(cluster, folder, result):
    job = cluster.submit("-n", 2, DETECT, f"{AWKWARD}.h5", result, "--omega", cwd=folder)
    job.wait_for("RUNNING")
    cluster.wait_until(lambda: (folder / f"{result}.journal").exists() or job.field("State") != "RUNNING")
    return job


def a_warned_job_requeues_and_finishes(cluster, folder):
    result = folder / f"{AWKWARD}.out"
    job = start_detecting(cluster, folder, result.name)
    cluster.run("scancel", "--batch", "--signal=USR1", job.number)  # Slurm looks at time limits only twice a minute
    job.wait_for("PENDING")
    assert "exit code 75" in job.log.read_text()
    assert not result.exists()
    cluster.run("scontrol", "update", f"JobId={job.number}", "StartTime=now+1")  # or it waits for two minutes
    job.wait_for("COMPLETED")
    assert job.field("RestartCnt") == "1"
    with h5py.File(result) as file:
        assert file.attrs["ranks"] == 2
        x_hat, omega = file["epochs/0/x_hat"][:], file["epochs/0/omega"][:]
    assert x_hat.any(axis=(1, 2)).all()
    for snapshot in range(0, SNAPSHOTS, 199):
        expected = dense_answer(folder / f"{AWKWARD}.h5", 0, snapshot)
        assert_close(x_hat[snapshot], expected[0])
        assert_close(omega[snapshot], expected[1])


def a_complete_result_is_left_alone(cluster, folder):
    result = folder / f"{AWKWARD}.out"
    before = result.stat().st_mtime_ns
    job = cluster.submit("-n", 2, DETECT, f"{AWKWARD}.h5", result.name, cwd=folder)
    job.wait_for("COMPLETED")
    assert "nothing to detect" in job.log.read_text()
    assert result.stat().st_mtime_ns == before


def a_cancelled_job_stays_cancelled(cluster, folder):
    job = start_detecting(cluster, folder, "cancelled.h5")
    cluster.run("scancel", job.number)
    job.wait_for("CANCELLED")
    assert job.field("RestartCnt") == "0"


def srun_without_mpi_is_refused(cluster, folder):
    command = ["srun", "--mpi=none", "-n", 2, "mpidnc", "detect", "small.h5", "-o", "refused.h5"]
    run = cluster.run(*command, cwd=folder, check=False)
    assert run.returncode == 2
    assert run.stderr.count("wrong launcher") == 1
    assert not list(folder.glob("refused*"))


def both_scaling_jobs_run(cluster, folder):
    overcommitted = ["--ranks", "1,2", "--launcher", "srun --mpi=pmi2 --overcommit"]
    strong = cluster.submit("-n", 2, STRONG, "small.h5", AWKWARD, "--repeats", 1, cwd=folder)
    weak = cluster.submit("-n", 1, WEAK, 60, "weak", "--repeats", 1, *overcommitted, cwd=folder)
    for job, name, expected in [
        (strong, AWKWARD, [("1", "100", "False"), ("2", "100", "False")]),
        (weak, "weak", [("1", "60", "False"), ("2", "120", "True")]),
    ]:
        job.wait_for("COMPLETED")
        rows = list(csv.DictReader((folder / name / "runs.csv").read_text().splitlines()))
        assert [(row["ranks"], row["antennas"], row["oversubscribed"]) for row in rows] == expected
        assert all("srun" in row["launcher"] for row in rows)
        assert (folder / name / "time.png").exists()
