"""`kroniek fixity` as a whole command, beside one core's hashlib and beside `bagit.py --validate`."""

import hashlib
import random
import statistics
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import harness, inputs

LARGE_FILES = 4
LARGE_MEBIBYTES = 2048
SMALL_FILES = 50_000
ROUNDS = 3
# How the files got in makes no difference to their check, so the slow optional steps are off.
AGREEMENT = """name = "quick"
[checks]
agreement-validation = "off"
format-validation = "off"
quality-assurance = "off"
"""


def _ingest(home: Path, delivery: Path) -> None:
    agreement = delivery.with_suffix(".toml")
    agreement.write_text(AGREEMENT)
    harness.kroniek(home, "agreement", "add", agreement)
    harness.kroniek(home, "ingest", delivery, "--agreement", "quick")


def _in_turn(*contenders: Callable[[], object]) -> list[float]:
    """The median seconds of each. A first round, which is not counted, fills the page cache."""
    rounds = [[harness.seconds(contender) for contender in contenders] for _ in range(1 + ROUNDS)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


def _hash_on_one_core(paths: list[Path]) -> None:
    for path in paths:
        with path.open("rb") as file:
            hashlib.file_digest(file, "sha512")


def large_files(folder: Path, scale: float) -> bool:
    delivery, home = folder / "large", folder / "home"
    delivery.mkdir()
    for number in range(LARGE_FILES):
        block = random.Random(number).randbytes(2**20)
        with (delivery / f"{number}.bin").open("wb") as file:
            file.writelines(block for _ in range(round(LARGE_MEBIBYTES * scale)))
    _ingest(home, delivery)
    for path in delivery.iterdir():
        path.unlink()
    stored = list((home / "storage").rglob("*.bin"))
    size = sum(path.stat().st_size for path in stored) / 1e6
    own, floor = _in_turn(partial(harness.kroniek, home, "fixity"), partial(_hash_on_one_core, stored))
    print(
        f"{len(stored)} files, {size:,.0f} MB: fixity {size / own:,.0f} MB/s, hashlib SHA-512 {size / floor:,.0f} MB/s"
    )
    return harness.report("large files, times one core's hashlib", floor / own, at_least=1.6)


def small_files(folder: Path, scale: float) -> bool:
    count, home = round(SMALL_FILES * scale), folder / "home"
    delivery = inputs.small_files(folder / "small", count)
    _ingest(home, delivery)
    bagit = partial(subprocess.run, check=True, capture_output=True)
    bagit([sys.executable, "-m", "bagit", "--quiet", "--sha512", delivery])
    validate = partial(bagit, [sys.executable, "-m", "bagit", "--quiet", "--validate", delivery])
    own, peer = _in_turn(partial(harness.kroniek, home, "fixity"), validate)
    print(f"{count:,} files of 20 kB: fixity {own:.1f} s, bagit.py --validate (SHA-512 only) {peer:.1f} s")
    return harness.report("small files, times as fast as bagit.py", peer / own, at_least=1)


def main(scale: float) -> bool:
    held = []
    for measure in large_files, small_files:
        with harness.scratch() as folder:
            held.append(measure(folder, scale))
    return all(held)


if __name__ == "__main__":
    sys.exit(not main(harness.scale(__doc__)))
