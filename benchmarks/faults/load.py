"""Producers, an operator and a reader who keep the archive busy, and remember what it told them."""

import hashlib
import threading
from collections.abc import Callable
from pathlib import Path
from random import Random
from typing import Any

from benchmarks import inputs
from benchmarks.faults.archive import Archive

PRODUCERS = 2
# The policy gains and loses these in turn, so that there is always something to reprocess.
ALGORITHMS = ("sha256", "sha384", "sha3_256", "blake2b", "sha224", "sha3_512", "blake2s", "sha3_384")


class Load:
    """`answers` holds what `ingest` said of each delivery, and `seen` every event that a reader was shown."""

    def __init__(self, archive: Archive, seed: int) -> None:
        self._archive = archive
        self.sources = archive.folder / "deliveries"
        self.answers: dict[str, str] = {}
        self.seen: dict[str, Any] = {}
        self._stopping = threading.Event()
        roles = [*[self._produce] * PRODUCERS, self._operate, self._read]
        self._threads = [
            threading.Thread(target=self._repeat, args=(role, Random(f"{seed}/{n}")), daemon=True)
            for n, role in enumerate(roles)
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Commands that are still running are killed, which is one more fault."""
        self._stopping.set()
        while any(thread.is_alive() for thread in self._threads):
            self._archive.kill_all()
            self._threads[0].join(0.1)

    def _repeat(self, role: Callable[[Random], None], chance: Random) -> None:
        while not self._stopping.wait(chance.uniform(0, 1)):
            role(chance)

    def _produce(self, chance: Random) -> None:
        verdict = "rejected" if chance.random() < 0.15 else "stored"
        folder = self.sources / f"{verdict}-{chance.getrandbits(48):012x}"
        _write_delivery(folder, chance, sound=verdict == "stored")
        for result in self._archive.run("ingest", folder)[1]:
            self.answers[result["delivery"]] = result["status"]

    def _operate(self, chance: Random) -> None:
        self._archive.run("fixity")
        policy = self._archive.folder / "policy.toml"
        policy.write_text(f'digest_algorithms = ["sha512", "{chance.choice(ALGORITHMS)}"]\n')
        self._archive.run("policy", "set", policy, "--reason", "a test of faults")
        self._archive.run("reprocess")
        self._stopping.wait(10)

    def _read(self, chance: Random) -> None:
        for event in self._archive.run("events")[1]:
            self.seen.setdefault(event["id"], event)
        self._stopping.wait(10)


def _write_delivery(folder: Path, chance: Random, sound: bool) -> None:
    folder.mkdir(parents=True)
    lines = []
    for number in range(chance.randint(2, 12)):
        extension, content = inputs.small_file(chance.getrandbits(32))
        (folder / f"{number}.{extension}").write_bytes(content)
        listed = content if sound or number else b"something else"
        lines.append(f"{hashlib.sha256(listed).hexdigest()}  {number}.{extension}\n")
    (folder / "checksums.sha256").write_text("".join(lines))
