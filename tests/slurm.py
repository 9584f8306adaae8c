"""A real Slurm for the tests: one node on loopback, with its own key, ports and state."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "srun")
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
PATIENCE = 150  # seconds
NODE = "node"
ENDED = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL")


class Slurm:
    def __init__(self, home):
        self.home = home
        # The tests may themselves run in a job, whose Slurm is not to be touched.
        inherited = {key: value for key, value in os.environ.items() if not key.startswith(("SLURM", "SBATCH", "SRUN"))}
        self.environment = {**inherited, "PATH": PATH, "SLURM_CONF": str(home / "slurm.conf")}

    def run(self, *command, check=True, **options):
        command = list(map(str, command))
        run = subprocess.run(command, env=self.environment, capture_output=True, text=True, timeout=PATIENCE, **options)
        assert not (check and run.returncode), run.stderr
        return run

    def submit(self, *arguments, cwd):
        number = self.run("sbatch", "--parsable", *arguments, cwd=cwd).stdout.strip()
        return Job(self, number, cwd / f"slurm-{number}.out")

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, (self.home / "log").read_text()[-4000:]
            time.sleep(0.05)

    @contextmanager
    def daemon(self, *command):
        with (self.home / "log").open("a") as log:
            process = subprocess.Popen(command, env=self.environment, cwd=self.home, stdout=log, stderr=log)
        try:
            yield
        finally:
            process.kill()  # its state is thrown away
            process.wait()

    def cancel_all(self):
        """Job steps would outlive the daemons."""
        self.run("scancel", "--partition=tests")
        self.wait_until(lambda: not self.run("squeue", "--noheader").stdout)


class Job:
    def __init__(self, slurm, number, log):
        self.slurm, self.number, self.log = slurm, number, log

    def field(self, name):
        return self.slurm.run("squeue", "-h", "--states=all", "-j", self.number, "-O", name).stdout.strip()

    def wait_for(self, state):
        self.slurm.wait_until(lambda: self.field("State") in (state, *ENDED))
        assert self.field("State") == state, self.log.read_text()


def free_ports(count):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


def configuration(home):
    controller_port, node_port = free_ports(2)
    settings = {
        "ClusterName": "tests",
        "SlurmctldHost": f"{socket.gethostname().split('.')[0]}(127.0.0.1)",
        "SlurmctldPort": controller_port,
        "SlurmdPort": node_port,
        "CommunicationParameters": "NoInAddrAny,NoCtldInAddrAny",  # listen on loopback alone
        "AuthInfo": f"socket={home}/munge",
        "StateSaveLocation": home,
        "SlurmdSpoolDir": home,
        "SlurmctldPidFile": home / "controller.pid",
        "SlurmdPidFile": home / "node.pid",
        "MailProg": shutil.which("true"),
        "ProctrackType": "proctrack/linuxproc",  # containers have no cgroups to give
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SchedulerParameters": "sched_interval=1,batch_sched_delay=0,sched_min_interval=0",
        "SlurmdParameters": "config_overrides",  # the same node on any machine
        "NodeName": f"{NODE} NodeAddr=127.0.0.1 CPUs=8",
        "PartitionName": f"tests Nodes={NODE} Default=YES",
    }
    return "".join(f"{key}={value}\n" for key, value in settings.items())


@contextmanager
def private_slurm():
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))  # a short path, as it holds sockets
        (home / "slurm.conf").write_text(configuration(home))
        (home / "key").touch(mode=0o600)
        (home / "key").write_bytes(secrets.token_bytes(128))
        slurm = Slurm(home)
        files = {"socket": "munge", "key-file": "key", "pid-file": "munge.pid", "seed-file": "seed"}
        munge_options = [f"--{option}={home / name}" for option, name in files.items()]
        stack.enter_context(slurm.daemon("munged", "--foreground", "--force", *munge_options))
        slurm.wait_until((home / "munge").exists)
        stack.enter_context(slurm.daemon("slurmctld", "-D"))
        stack.enter_context(slurm.daemon("slurmd", "-D", "-N", NODE))
        slurm.wait_until(lambda: slurm.run("sinfo", "-h", "-o", "%T", check=False).stdout.strip() == "idle")
        stack.callback(slurm.cancel_all)
        yield slurm


@pytest.fixture
def slurm():
    lacking = [program for program in PROGRAMS if not shutil.which(program, path=PATH)] + ["root"] * (os.geteuid() != 0)
    if lacking:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"a private Slurm needs {', '.join(lacking)}; .ci/run names the Debian packages")
    with private_slurm() as cluster:
        yield cluster
