"""Producers, an operator and a checker who keep the archive busy, and remember what it told them."""

import hashlib
import threading
from collections.abc import Callable
from pathlib import Path
from random import Random

from benchmarks import inputs
from benchmarks.faults.archive import PATIENCE_SECONDS, Archive
from benchmarks.faults.commands import Command

PRODUCERS = 2
REFUSED_SHARE = 0.15
# The policy gains and loses these in turn, so that there is always something to reprocess.
ALGORITHMS = ("sha256", "sha384", "sha3_256", "blake2b", "sha224", "sha3_512", "blake2s", "sha3_384")
# A command that waits for the processors sits out any number of faults.
WAITING_SECONDS = 3 * PATIENCE_SECONDS


class Load:
    """`answers` holds what `ingest` said of each delivery, and `confirmed` the reason of each change that ended well.

    The name of a delivery starts with the status that it deserves.
    """

    def __init__(self, archive: Archive, seed: int) -> None:
        self._archive = archive
        self.sources = archive.folder / "deliveries"
        self.answers: dict[str, str] = {}
        self.confirmed: list[str] = []
        self._stopping = threading.Event()
        # Each with the longest rest between two of its turns.
        roles = [*[(self._produce, 1)] * PRODUCERS, (self._reprocess, 8), (self._describe, 20), (self._check, 12)]
        self._threads = [
            threading.Thread(target=self._repeat, args=(role, rest, Random(f"{seed}/{n}")), daemon=True)
            for n, (role, rest) in enumerate(roles)
        ]
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """All that still runs is killed, which is one more fault."""
        self._stopping.set()
        while True:
            self._archive.kill_all()
            if not (running := [thread for thread in self._threads if thread.is_alive()]):
                return
            running[0].join(0.1)

    def hand_in(self, chance: Random, *options: str) -> None:
        verdict = "rejected" if chance.random() < REFUSED_SHARE else "stored"
        folder = self.sources / f"{verdict}-{chance.getrandbits(48):012x}"
        _write_delivery(folder, chance, sound=verdict == "stored")
        for result in self._run("ingest", folder, *options).lines:
            self.answers[result["delivery"]] = result["status"]

    def _run(self, *arguments: object) -> Command:
        return self._archive.run(*arguments, "--json", seconds=WAITING_SECONDS)

    def _repeat(self, role: Callable[[Random], None], rest: float, chance: Random) -> None:
        while not self._stopping.wait(chance.uniform(0, rest)):
            role(chance)

    def _produce(self, chance: Random) -> None:
        self.hand_in(chance)

    def _change(self, chance: Random, *arguments: object) -> None:
        reason = f"change {chance.getrandbits(48):012x}"
        if self._run(*arguments, "--reason", reason).status == 0:
            self.confirmed.append(reason)

    def _an_aip(self, chance: Random) -> str | None:
        """One that is stored or on its way there, so that changes also meet an ingest that has not ended."""
        folders = sorted(self._archive.roots[0].glob("*/*/*/urn*"))
        return chance.choice(folders).name[-36:] if folders else None

    def _reprocess(self, chance: Random) -> None:
        if aip := self._an_aip(chance):
            policy = self._archive.folder / "policy.toml"
            policy.write_text(f'digest_algorithms = ["sha512", "{chance.choice(ALGORITHMS)}"]\n')
            self._run("policy", "set", policy)
            self._run("reprocess", aip)

    def _describe(self, chance: Random) -> None:
        if aip := self._an_aip(chance):
            self._change(chance, "describe", aip, "--title", f"Title {chance.getrandbits(32)}")

    def _check(self, chance: Random) -> None:
        if aip := self._an_aip(chance):
            self._run("fixity", *chance.choice([(), ("--repair",), (aip,), (aip, "--repair")]))


def _write_delivery(folder: Path, chance: Random, sound: bool) -> None:
    folder.mkdir(parents=True)
    lines = []
    for number in range(chance.randint(2, 6)):
        extension, content = inputs.small_file(chance.getrandbits(32))
        (folder / f"{number}.{extension}").write_bytes(content)
        listed = content if sound or number else b"something else"
        lines.append(f"{hashlib.sha256(listed).hexdigest()}  {number}.{extension}\n")
    (folder / "checksums.sha256").write_text("".join(lines))
