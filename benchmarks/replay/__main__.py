"""Trace an MPI program on more ranks than cores, and replay it as if each rank had its own core."""

import argparse
import hashlib
import heapq
import itertools
import json
import os
import shutil
import subprocess
import sys
from collections import Counter, defaultdict, deque
from pathlib import Path
from tempfile import TemporaryDirectory

FROM_ROOT, TO_ROOT = ("Bcast", "Scatter", "Scatterv"), ("Reduce", "Gather", "Gatherv")
# Where MPICH itself waits, as in MPI_Init and MPI_Comm_split, it is to sleep too.
SLEEPY = {"MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1", "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "16"}


def shim(mpicc):
    source = Path(__file__).resolve().with_name("trace.c")
    key = hashlib.sha256(source.read_bytes() + f"{mpicc} {mpicc.stat().st_mtime}".encode()).hexdigest()[:16]
    library = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mpi-replay" / f"{key}.so"
    if not library.exists():
        library.parent.mkdir(parents=True, exist_ok=True)
        draft = library.with_suffix(f".{os.getpid()}")
        if subprocess.run([mpicc, "-O2", "-shared", "-fPIC", "-o", draft, source]).returncode:
            sys.exit(f"replay: cannot compile {source}")
        draft.replace(library)
    return library


def trace(command, ranks, folder):
    if not (mpiexec := shutil.which("mpiexec")) or not (mpicc := Path(mpiexec).with_name("mpicc")).exists():
        sys.exit("replay: needs mpiexec on PATH, with mpicc beside it")
    preload = f"{shim(mpicc)} {os.environ.get('LD_PRELOAD', '')}"
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()):
        sys.exit(f"replay: {folder} is not empty")
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))  # waking ranks do not interrupt the one that computes
    variables = [f"LD_PRELOAD={preload}", f"REPLAY_TRACE={folder.resolve()}", "MPIDNC_PROFILE_REGIONS=1"]
    line = [mpiexec, "-n", str(ranks), "env", *variables, *command]
    status = subprocess.run(line, env=SLEEPY | os.environ, stdout=sys.stderr).returncode
    if (refused := folder / "refused").exists():
        sys.exit(f"replay: stopped, because the model does not cover {refused.read_text().splitlines()[0]}")
    if status:
        sys.exit(f"replay: the command failed with status {status}")


def read(path, discount):
    """A rank's records, with each `done` linked to its `post`, and communicators named alike on all ranks."""
    lines = path.read_text().splitlines() if path.exists() else []
    if not lines or not lines[-1].startswith("exit"):
        sys.exit(f"replay: rank {path.name} left no whole trace; did it call MPI_Init and MPI_Finalize?")
    records, comms, made, pending = [], {}, Counter(), defaultdict(deque)
    for word, *fields in map(str.split, lines):
        if word == "call":
            name, seconds, woke = fields[0].removesuffix("_c"), int(fields[1]) * 1e-9, int(fields[2])
            records.append((word, name, max(seconds - woke * discount, 0), woke))
        elif word == "comm":  # its members create all communicators that they share in the same order
            members = tuple(map(int, fields[1:]))
            made[members] += 1
            comms[fields[0]] = members, made[members]
        elif word == "post":
            pending[fields[2]].append(len(records))  # MPI may give one handle to many requests that ended at once
            records.append([word, fields[0], comms[fields[1]], *map(int, fields[3:])])
        elif word == "done":
            post = pending[fields[0]].popleft()
            if records[post][1] == "Recv":  # only now are its source and tag known
                records[post][3:5] = map(int, fields[1:])
            records.append((word, post))
        else:
            records.append((word, *map(int, fields)))
    return records


class Event:
    """A moment of simulated time, which may not be known yet."""

    def __init__(self, time=None):
        self.time, self.waiting = time, []
        self.seconds, self.starts = 0.0, []  # of a message or a collective: its cost, and when each rank was ready


class Simulation:
    """Ranks and operations are generators, which yield the events that they wait for and return when they end."""

    def __init__(self, traces, latency, bandwidth):
        self.latency, self.bandwidth = latency, bandwidth
        self.now, self.agenda, self.order = 0.0, [], itertools.count()
        self.free_at, self.counts, self.events = defaultdict(float), Counter(), defaultdict(Event)
        self.marks = [[] for _ in traces]  # by rank: the level and the running totals, at each Pcontrol and at the end
        ends = [self.start(self.play(rank, records)) for rank, records in enumerate(traces)]
        while self.agenda:
            self.now, _, process, end = heapq.heappop(self.agenda)
            self.step(process, end)
        if stuck := [rank for rank, end in enumerate(ends) if end.time is None]:
            sys.exit(f"replay: ranks {stuck} wait for ever in the replay")

    def start(self, process):
        self.step(process, end := Event())
        return end

    def step(self, process, end):
        try:
            while (event := next(process)).time is not None and event.time <= self.now:
                pass
        except StopIteration as stop:
            self.fire(end, stop.value)
        else:
            event.waiting.append((process, end))
            if event.time is not None:
                self.fire(event, event.time)

    def fire(self, event, time):
        event.time = time
        while event.waiting:
            heapq.heappush(self.agenda, (time, next(self.order), *event.waiting.pop()))

    def occupy(self, seconds, *links):
        """Queue on links, each a (direction, rank). Returns when the turn begins."""
        start = max(self.now, *(self.free_at[link] for link in links))
        self.free_at.update(dict.fromkeys(links, start + seconds))
        return start

    def shared(self, party, key, advance=True):
        """The event that a party's next operation on a channel has in common with its partners'."""
        self.counts[party, key] += advance
        return self.events[key, self.counts[party, key] - advance]

    def wire(self, size, messages=1):
        return messages * self.latency + size / self.bandwidth

    def cost(self, kind, ranks, size, messages):
        steps = (ranks - 1).bit_length()
        if kind in ("Bcast", "Reduce", "Allreduce"):  # a binomial tree, or scatter and gather
            return min(steps * self.wire(size), 2 * self.wire(size * (ranks - 1) / ranks, steps))
        return self.wire(size, messages if kind.startswith("Alltoall") else steps)

    def message(self, rank, kind, comm, peer, tag, size):
        if kind == "Send":
            event = self.shared("sender", (comm, rank, comm[0][peer], tag))
            event.seconds = self.wire(size)
            self.fire(event, self.occupy(event.seconds, ("out", rank)))
            return event.time + event.seconds
        yield (event := self.shared("receiver", (comm, comm[0][peer], rank, tag), advance=kind == "Recv"))
        if kind == "Probe":
            return max(self.now, event.time + self.latency)
        return self.occupy(event.seconds, ("in", rank)) + event.seconds

    def collective(self, rank, kind, comm, root, size, messages):
        members, event = comm[0], self.shared(rank, comm)
        whole, own, is_root = self.cost(kind, len(members), size, messages), self.wire(size), rank == members[root]
        if kind in FROM_ROOT and is_root:
            event.seconds = whole
            self.fire(event, self.occupy(whole, ("out", rank)))
            return event.time + whole
        if kind in FROM_ROOT:
            yield event
            return max(event.time + event.seconds, self.occupy(own, ("in", rank)) + own)
        only_sends = kind in TO_ROOT and not is_root
        links = [("in", rank)] if kind in TO_ROOT else [("in", rank), ("out", rank)]
        event.starts.append(self.occupy(own, ("out", rank)) if only_sends else self.occupy(0, *links))
        event.seconds = max(event.seconds, whole)
        if len(event.starts) == len(members):
            self.fire(event, max(event.starts))
        if only_sends:
            return event.starts[-1] + own
        yield event
        return self.occupy(event.seconds, *links) + event.seconds

    def play(self, rank, records):
        totals, started = Counter(), {}
        for number, (word, *fields) in enumerate(records):
            if word == "call":
                call, seconds, woke = fields
                totals.update(compute_seconds=seconds, wakeups=woke, calls=int(call not in ("Pcontrol", "Finalize")))
                yield Event(self.now + seconds)
            elif word == "post":
                kind, comm, peer, tag, sent, received, messages = fields
                if kind in ("Send", "Recv", "Probe"):
                    started[number] = self.start(self.message(rank, kind, comm, peer, tag, sent))
                    totals["bytes_sent"] += sent * (comm[0][peer] != rank)
                elif kind != "Nothing" and len(comm[0]) > 1:
                    started[number] = self.start(self.collective(rank, kind, comm, peer, max(sent, received), messages))
                    totals["bytes_sent"] += sent
            elif word == "done":
                before = self.now
                yield started.pop(fields[0], Event(before))
                totals[f"MPI_{call}"] += self.now - before
            else:
                self.marks[rank].append((fields[0] if word == "mark" else 0, totals + Counter(clock=self.now)))
        return self.now


def span(before, after, **more):
    """What lies between two marks, from the last rank to reach the first to the last to reach the second."""
    spent = [late - early for early, late in zip(before, after, strict=True)]
    by_rank = {key: [own[key] for own in spent] for key in ("compute_seconds", "bytes_sent", "calls", "wakeups")} | more
    total = sum(spent, Counter())
    return {
        "seconds": max(own["clock"] for own in after) - max(own["clock"] for own in before),
        "summary": {key: {"min": min(v), "mean": sum(v) / len(v), "max": max(v)} for key, v in by_rank.items()},
        "mean_seconds_in": {key: value / len(spent) for key, value in total.most_common() if key.startswith("MPI_")},
        "by_rank": by_rank,
    }


def replay(folder, ranks, latency, bandwidth, discount):
    traces = [read(folder / str(rank), discount) for rank in range(ranks)]
    marks = Simulation(traces, latency, bandwidth).marks
    if len({tuple(level for level, _ in own) for own in marks}) > 1:
        sys.exit("replay: all ranks must make the same calls of MPI_Pcontrol")
    levels, totals = (
        [level for level, _ in marks[0]],
        list(zip(*([total for _, total in own] for own in marks), strict=True)),
    )
    result = span([Counter()] * ranks, totals[-1], peak_rss_bytes=[records[-1][1] for records in traces])
    if (hidden := sum(records[-1][2] for records in traces) * 1e-9) > 0.02 * sum(result["by_rank"]["compute_seconds"]):
        print(f"replay: warning: {hidden:.3g} s of CPU time on other threads is not counted", file=sys.stderr)
    regions = [{"level": level} | span(*totals[i : i + 2]) for i, level in enumerate(levels) if level]
    return {"ranks": ranks} | result | {"regions": regions}


def show(title, result):
    print(f"{title}: {result['seconds']:.6f} simulated seconds\n  {'per rank':16}{'min':>13}{'mean':>13}{'max':>13}")
    for key, row in result["summary"].items():
        print(f"  {key:16}" + "".join(f"{value:13,.{6 * key.endswith('seconds')}f}" for value in row.values()))
    for call, seconds in list(result["mean_seconds_in"].items())[:4]:
        print(f"  {'in ' + call:29}{seconds:13.6f}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, usage="python -m benchmarks.replay -n RANKS [options] -- COMMAND ..."
    )
    parser.add_argument("-n", type=int, required=True, metavar="RANKS")
    parser.add_argument("--latency-us", type=float, default=2, help="of one message (default: 2)")
    parser.add_argument("--bandwidth-gbs", type=float, default=5, help="of a rank's link, each way (default: 5)")
    parser.add_argument("--discount-us", type=float, default=0, help="CPU time to forgive after each wake-up")
    parser.add_argument("--trace", type=Path, metavar="DIR", help="keep the trace here; without a command, replay it")
    parser.add_argument("--json", action="store_true", help="print one JSON object, with each rank's figures")
    parser.add_argument("command", nargs="*")
    args = parser.parse_args()
    if not (args.command or args.trace) or min(args.n, args.bandwidth_gbs) <= 0 or args.latency_us < 0:
        parser.error("needs a command or a trace, ranks and bandwidth above 0, and a latency of 0 or more")
    with TemporaryDirectory() as scratch:
        folder = args.trace or Path(scratch)
        if args.command:
            trace(args.command, args.n, folder)
        elif (folder / str(args.n)).exists():
            sys.exit(f"replay: {folder} holds more than {args.n} ranks")
        result = replay(folder, args.n, args.latency_us * 1e-6, args.bandwidth_gbs * 1e9, args.discount_us * 1e-6)
    if args.json:
        print(json.dumps(result))
        return
    show(f"{args.n} ranks", result)
    for number, region in enumerate(result["regions"], 1):
        show(f"region {number}, level {region['level']}", region)


if __name__ == "__main__":
    main()
