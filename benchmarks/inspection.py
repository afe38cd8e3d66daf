"""What identification, metadata extraction and validation cost for each file, beside hashing it."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import harness, inputs
from services.media.characterise import characterise
from services.media.identify import identify
from services.media.validate import validate

SMALL_RUNS = 200
LARGE_WAV = 2**30


def digest(path: Path) -> None:
    with path.open("rb") as file:
        hashlib.file_digest(file, "sha512")


def milliseconds(work: Callable[[], object], runs: int) -> float:
    work()
    return harness.seconds(lambda: [work() for _ in range(runs)]) / runs * 1000


def measure(path: Path, runs: int) -> float:
    """Print a row, and give the time of the three steps as a share of that of hashing."""
    format = identify(path)
    if validate(path, format).detail.valid is False:
        raise SystemExit(f"{path.name} is not valid, so its validation would end early")
    steps = (partial(identify, path), partial(characterise, path, format), partial(validate, path, format))
    times = [milliseconds(step, runs) for step in (partial(digest, path), *steps)]
    print(f"{path.suffix:6}{path.stat().st_size:14,}" + "".join(f"{time:13.2f}" for time in times))
    return sum(times[1:]) / times[0]


def main() -> None:
    scale = harness.scale(__doc__)
    columns = ("SHA-512 ms", "identify ms", "extract ms", "validate ms")
    print(f"{'file':6}{'bytes':>14}" + "".join(f"{column:>13}" for column in columns))
    with harness.scratch() as folder:
        for path in sorted(inputs.small_files(folder, len(inputs.KINDS)).rglob("*.*")):
            measure(path, max(1, round(SMALL_RUNS * scale)))
        share = measure(inputs.noise_wav(folder / "large.wav", max(2**20, int(LARGE_WAV * scale))), 1)
    harness.report("the three steps on the large WAV, beside hashing it", share, at_most=1)


if __name__ == "__main__":
    main()
