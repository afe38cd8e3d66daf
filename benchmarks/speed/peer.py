"""Kroniek beside a3m. Without JHOVE and a virus scan, a3m's time is a lower bound for a complete one."""

import os
import statistics
import subprocess
from pathlib import Path

from benchmarks import harness
from benchmarks.speed.bench import RUNS, Bench, ingest
from services.runtime.dev_broker import LOOPBACK, free_port

OPTIONS = ("normalize=no", "transcribe_files=no", "aip_compression_algorithm=5")


def _a3m(bench: Bench, venv: Path, delivery: Path) -> float:
    command = [str(venv / "bin" / "a3m"), "--no-input", "--name", "benchmark"]
    command += [word for option in OPTIONS for word in ("-p", option)]
    environment = os.environ | {
        "PATH": f"{venv / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": "",
        "XDG_DATA_HOME": str(bench.folder / "a3m"),
        "A3M_RPC_BIND_ADDRESS": f"{LOOPBACK}:{free_port()}",
    }

    def run() -> None:
        done = subprocess.run([*command, delivery.as_uri()], env=environment, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"a3m ended with {done.returncode}:\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}")

    return harness.seconds(run)


def _beside_a3m(bench: Bench, count: int, runs: int, around: int = 0) -> tuple[float, float]:
    """The two take turns. Kroniek runs `around` times on each side of one long run, since a machine's speed drifts."""
    if bench.a3m is None:
        raise SystemExit("This row needs a3m: give --a3m, or leave the row out with --rows.")
    if not (bench.folder / "a3m").exists():
        _a3m(bench, bench.a3m, bench.files(1))  # Its first run makes its database.
    delivery, home = bench.files(count), bench.home(f"peer-{count}")
    ours, peers = [ingest(home, delivery) for _ in range(around)], []
    for _ in range(runs):
        peers.append(_a3m(bench, bench.a3m, delivery))
        ours.append(ingest(home, delivery))
    ours += [ingest(home, delivery) for _ in range(around - 1)]
    own, theirs = statistics.median(ours), statistics.median(peers)
    print(f"{count:,} files: Kroniek {own:.2f} s ({min(ours):.2f} to {max(ours):.2f}), a3m {theirs:.2f} s", flush=True)
    return own, theirs


def one_file(bench: Bench) -> bool:
    own, theirs = _beside_a3m(bench, 1, 3 * RUNS)
    return harness.report("one small file, as a share of a3m's time", own / theirs, at_most=0.5)


def thousand_files(bench: Bench) -> bool:
    own, theirs = _beside_a3m(bench, bench.scaled(1000), 1, around=RUNS)
    return harness.report("many small files, times as fast as a3m", theirs / own, at_least=20)
