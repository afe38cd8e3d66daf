"""Kroniek commands as processes that can be killed and frozen.

Each is forked from one process that has done the imports, so that a run spends its time on work and not on starting.
"""

import json
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from events.discovery import module_names

POLL_SECONDS = 0.05
_FORKS = multiprocessing.get_context("forkserver")
# Two threads that ask multiprocessing for the same exit status would get different answers.
_ASKING = threading.Lock()


def preload(kafka: bool) -> None:
    concerns = ("intake", "keeping", "reprocessing", "terms")
    packages = ("services.cli.commands", "services.processors", *(f"services.operations.{one}" for one in concerns))
    modules = [f"{package}.{name}" for package in packages for name in module_names(package)]
    _FORKS.set_forkserver_preload([__name__, "services.cli.main", *modules, *["services.runtime.faust_runner"] * kafka])


def _main(arguments: list[str], environment: dict[str, str], stem: Path, bug: Callable[[], None] | None) -> None:
    from services.cli.main import main

    for descriptor, suffix in (1, ".out"), (2, ".err"):
        os.dup2(os.open(stem.with_suffix(suffix), os.O_WRONLY | os.O_APPEND), descriptor)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["kroniek", *arguments]
    if bug:
        bug()
    main()


class Command:
    """Its output goes to `stem` with the endings .out and .err. `struck` says that the harness ended it."""

    def __init__(
        self, arguments: Sequence[str], environment: Mapping[str, str], stem: Path, bug: Callable[[], None] | None
    ) -> None:
        self.arguments, self.stem, self.struck = list(arguments), stem, False
        stem.with_suffix(".out").touch()
        stem.with_suffix(".err").write_text(f"$ kroniek {' '.join(arguments)}\n")
        self._process = _FORKS.Process(target=_main, args=(self.arguments, dict(environment), stem, bug))
        self._status: int | None = None
        with _ASKING:
            self._process.start()
        self.pid = self._process.pid or 0

    @property
    def status(self) -> int | None:
        with _ASKING:
            if self._status is None and (status := self._process.exitcode) is not None:
                self._status = status
                self._process.close()
        return self._status

    def wait(self, seconds: float) -> int | None:
        deadline = time.monotonic() + seconds
        while self.status is None and time.monotonic() < deadline:
            time.sleep(POLL_SECONDS)
        return self.status

    def signal(self, number: int) -> None:
        if self.status is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def end(self, number: int) -> None:
        self.struck = self.struck or self.status is None
        self.signal(number)

    def processor_time(self) -> int:
        """In clock ticks, and 0 once it has ended."""
        with suppress(OSError):
            return sum(map(int, Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()[11:13]))
        return 0

    @property
    def lines(self) -> list[Any]:
        """The whole lines of JSON that it printed."""
        return [json.loads(line) for line in self.stem.with_suffix(".out").read_text().split("\n")[:-1]]

    @property
    def complaints(self) -> str:
        return self.stem.with_suffix(".err").read_text(errors="replace")
