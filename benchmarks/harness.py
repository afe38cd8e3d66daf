"""What the benchmarks share: a scratch folder, the command line, timing, memory and the report."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]


def scale(description: str | None) -> float:
    """The `--scale` option: 1 is the stated size."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--scale", type=float, default=1, help="a share of the full size, for a quick try")
    share: float = parser.parse_args().scale
    return share


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="kroniek-benchmark-") as folder:
        yield Path(folder)


def environment(home: Path, **settings: object) -> dict[str, str]:
    # An installed Kroniek has compiled bytecode.
    left_out = ("KRONIEK_", "PYTHONDONTWRITEBYTECODE")
    outside = {name: value for name, value in os.environ.items() if not name.startswith(left_out)}
    own = {f"KRONIEK_{name.upper()}": str(value) for name, value in {"home": home, **settings}.items()}
    return outside | own | {"PYTHONPATH": str(ROOT)}


def kroniek(home: Path, *arguments: object, **settings: object) -> list[Any]:
    """Run a command as a user would, and give its lines of JSON. A failure ends the benchmark."""
    command = [sys.executable, "-m", "services.cli", *map(str, arguments), "--json"]
    done = subprocess.run(command, env=environment(home, **settings), capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"kroniek {arguments[0]} ended with {done.returncode}:\n{done.stdout[-2000:]}\n{done.stderr}")
    return [json.loads(line) for line in done.stdout.splitlines()]


def seconds(work: Callable[[], object]) -> float:
    """Wall time, with nothing left over for the disk to write from before."""
    os.sync()
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _descendants(pid: int) -> Iterator[int]:
    with suppress(OSError):
        for task in Path(f"/proc/{pid}/task").iterdir():
            for child in map(int, (task / "children").read_text().split()):
                yield child
                yield from _descendants(child)


def _unmapped_bytes(pid: int) -> int:
    with suppress(OSError):
        lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
        return 1024 * sum(int(line.split()[1]) for line in lines if line.startswith(("Pss_Anon", "Pss_Shmem")))
    return 0


def peak_memory(work: Callable[[], object]) -> int:
    """The most memory, other than file mappings, that all processes started by `work` held together. Linux only."""
    peak, ended = 0, threading.Event()

    def sample() -> None:
        nonlocal peak
        while not ended.wait(0.05):
            peak = max(peak, sum(map(_unmapped_bytes, _descendants(os.getpid()))))

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        work()
    finally:
        ended.set()
        sampler.join()
    return peak


def report(what: str, figure: float, *, at_most: float | None = None, at_least: float | None = None) -> bool:
    """Print a figure beside its target, and say whether it holds."""
    holds = (at_most is None or figure <= at_most) and (at_least is None or figure >= at_least)
    target = f"at most {at_most:g}" if at_most is not None else f"at least {at_least:g}"
    print(f"{what}: {figure:.3g} ({target}: {'holds' if holds else 'MISSED'})", flush=True)
    return holds
