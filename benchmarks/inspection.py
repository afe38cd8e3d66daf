"""What identification, metadata extraction and validation cost, beside reading and hashing the same file.

python -m benchmarks.inspection [--scale 0.05]
"""

import argparse
import hashlib
import struct
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pikepdf
from PIL import Image

from services.media.characterise import characterise
from services.media.identify import identify
from services.media.validate import validate

SMALL_RUNS = 200
LARGE_WAVE = 1 << 30


def small_files(folder: Path) -> list[Path]:
    """About 20 kB each."""
    noise = np.random.default_rng(1)
    for extension, side in (("png", 82), ("jpg", 180), ("tif", 82)):
        Image.fromarray(noise.integers(0, 256, (side, side, 3), dtype="uint8")).save(folder / f"small.{extension}")
    document = pikepdf.new()
    lines = b"".join(b"%d %d l " % tuple(point) for point in noise.integers(0, 600, (5500, 2)))
    document.add_blank_page().Contents = document.make_stream(b"0 0 m " + lines + b"S")
    document.save(folder / "small.pdf")
    (folder / "small.txt").write_text("A line of the minutes.\n" * 870)
    wave(folder / "small.wav", 20_000)
    return sorted(folder.glob("small.*"))


def wave(path: Path, size: int) -> Path:
    block = np.random.default_rng(1).bytes(min(size, 1 << 20))
    size -= size % len(block)
    with path.open("wb") as file:
        file.write(
            struct.pack(
                "<4sI8sIHHIIHH4sI", b"RIFF", 36 + size, b"WAVEfmt ", 16, 1, 2, 48000, 192000, 4, 16, b"data", size
            )
        )
        file.writelines(block for _ in range(size // len(block)))
    return path


def digest(path: Path) -> None:
    with path.open("rb") as file:
        hashlib.file_digest(file, "sha512")


def milliseconds(work: Callable[[], object], runs: int) -> float:
    work()
    start = time.perf_counter()
    for _ in range(runs):
        work()
    return (time.perf_counter() - start) / runs * 1000


def report(path: Path, runs: int) -> None:
    format = identify(path)
    assert validate(path, format).detail.valid is not False
    steps = (
        partial(digest, path),
        partial(identify, path),
        partial(characterise, path, format),
        partial(validate, path, format),
    )
    hashing, *others = (milliseconds(step, runs) for step in steps)
    cells = "".join(f"{value:12.2f}" for value in (hashing, *others, sum(others) / hashing))
    print(f"{path.name:12}{path.stat().st_size:14,}{cells}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0)
    scale = parser.parse_args().scale
    columns = ("SHA-512 ms", "identify ms", "extract ms", "validate ms", "ratio")
    print(f"{'file':12}{'bytes':>14}" + "".join(f"{column:>12}" for column in columns))
    with tempfile.TemporaryDirectory() as folder:
        for path in small_files(Path(folder)):
            report(path, max(1, round(SMALL_RUNS * scale)))
        report(wave(Path(folder, "large.wav"), max(1 << 20, int(LARGE_WAVE * scale) >> 20 << 20)), 1)


if __name__ == "__main__":
    main()
