"""Measure each row of the speed table side by side, in one run."""

import argparse
import sys
from pathlib import Path

from benchmarks import harness
from benchmarks.speed import floors, peer, size
from benchmarks.speed.bench import Bench

ROWS = {
    "one-file": peer.one_file,
    "a3m": peer.thousand_files,
    "plain": floors.small_files,
    "wav": floors.large_wav,
    "kafka": floors.on_kafka,
    "topx": size.large_export,
    "rebuild": size.rebuild,
    "large-ledger": size.large_ledger,
}


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="a share of the full size, for a quick try")
    parser.add_argument("--a3m", type=Path, metavar="VENV", help="a virtual environment with a3m installed")
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS), help="only these")
    given = parser.parse_args()
    with harness.scratch() as folder:
        bench = Bench(folder, given.scale, given.a3m)
        holding = [measure(bench) for name, measure in ROWS.items() if name in given.rows]
    return all(holding)


if __name__ == "__main__":
    sys.exit(not main())
