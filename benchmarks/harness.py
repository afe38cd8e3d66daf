"""What the benchmarks share: a scratch folder, the command line, timing, memory and the report."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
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


def _role_and_seconds(pid: int) -> tuple[str, float] | None:
    with suppress(OSError):
        user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        if command := Path(f"/proc/{pid}/cmdline").read_bytes():
            role = "database" if b"postgres" in command else "tools" if b"tool_worker" in command else "command"
            return role, (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
    return None


@dataclass
class Usage:
    """`memory` is the most that the processes held together, other than file mappings."""

    memory: int = 0
    processes: dict[int, tuple[str, float]] = field(default_factory=dict)

    def sample(self) -> None:
        pids = list(_descendants(os.getpid()))
        self.memory = max(self.memory, sum(map(_unmapped_bytes, pids)))
        self.processes |= {pid: found for pid in pids if (found := _role_and_seconds(pid))}

    def __str__(self) -> str:
        seconds: defaultdict[str, float] = defaultdict(float)
        for role, spent in self.processes.values():
            seconds[role] += spent
        shares = ", ".join(f"{role} {spent:.1f} s" for role, spent in sorted(seconds.items()))
        return f"CPU: {shares}; {self.memory / 1e6:.0f} MB"


@contextmanager
def usage(every_seconds: float = 1) -> Iterator[Usage]:
    """What all processes that this one starts use while the block lasts. Linux only."""
    used, ended = Usage(), threading.Event()

    def watch() -> None:
        while not ended.wait(every_seconds):
            used.sample()

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield used
    finally:
        ended.set()
        watcher.join()


def peak_memory(work: Callable[[], object]) -> int:
    with usage(0.05) as used:
        work()
    return used.memory


def report(what: str, figure: float, *, at_most: float | None = None, at_least: float | None = None) -> bool:
    """Print a figure beside its target, and say whether it holds."""
    holds = (at_most is None or figure <= at_most) and (at_least is None or figure >= at_least)
    target = f"at most {at_most:g}" if at_most is not None else f"at least {at_least:g}"
    print(f"{what}: {figure:.3g} ({target}: {'holds' if holds else 'MISSED'})", flush=True)
    return holds
