"""Replaying one file and writing its bundle cost about the same in a ledger of a million events as in a small one.

Each ledger holds one real delivery, and copies of its events under other ids, sealed one delivery at a time.
Both are timed in this process, since the start of a command would hide any growth.
"""

import asyncio
import random
import re
import statistics
import sys
import time
from collections.abc import Awaitable
from pathlib import Path

from benchmarks import harness, inputs
from events.codec import decode
from events.log import Message
from projections import terms, trail
from services.evidence.verifier import verify_bundle
from services.operations import audit
from services.operations.finding import lookup
from services.operations.keeping import sealing
from services.operations.lifecycle import replay
from services.runtime.ledger import Ledger, open_ledger
from services.runtime.settings import Settings
from services.workflow.sealing import Sealer

FILES = 90
SAMPLES = 40
_UUID = re.compile(rb"[0-9a-f]{8}(?=(-[0-9a-f]{4}){3}-[0-9a-f]{12})")


async def grow(ledger: Ledger, delivery: str, events: int) -> list[str]:
    """Fill the ledger, and give files from all over it."""
    rows = await ledger.db.fetch("SELECT message FROM trail WHERE stream = $1 ORDER BY number", delivery)
    shared = {
        row[0][:8].encode() for row in await ledger.db.fetch("SELECT id FROM trail WHERE stream = $1", terms.STREAM)
    }
    copy = 0

    def renamed(match: re.Match[bytes]) -> bytes:
        return match[0] if match[0] in shared else b"%08x" % (int(match[0], 16) ^ (copy * 0x9E3779B1 % 2**32))

    while await trail.length(ledger.db) < events:
        copy += 1
        values = [_UUID.sub(renamed, row[0]) for row in rows]
        await ledger.log.append([Message(decode(value), value) for value in values])
        await Sealer(ledger).seal()
    await sealing.seal(ledger)
    files = [row[0] for row in await ledger.db.fetch("SELECT id FROM objects WHERE category = 'file' ORDER BY id")]
    return random.Random(0).sample(files, SAMPLES)


async def timed(work: Awaitable[object]) -> float:
    start = time.perf_counter()
    await work
    return time.perf_counter() - start


async def tell(ledger: Ledger, file: str) -> None:
    story = [told async for told in replay.replay(ledger, await lookup.find(ledger, file))]
    assert len(story) > 10


async def write(ledger: Ledger, file: str, target: Path) -> None:
    await audit.write_bundle(ledger, await lookup.find(ledger, file), target)


async def measure(folder: Path, sizes: list[int], deliveries: list[str]) -> dict[str, list[float]]:
    async with open_ledger(Settings(folder / "0")) as small, open_ledger(Settings(folder / "1")) as large:
        ledgers = [small, large]
        files = [await grow(*each) for each in zip(ledgers, deliveries, sizes, strict=True)]
        times: dict[str, list[list[float]]] = {"replay": [[], []], "bundle": [[], []]}
        for pair in zip(*files, strict=True):
            for side, (ledger, file) in enumerate(zip(ledgers, pair, strict=True)):
                target = folder / f"{side}-{file}.zip"
                times["replay"][side].append(await timed(tell(ledger, file)))
                times["bundle"][side].append(await timed(write(ledger, file, target)))
                assert verify_bundle(target, await sealing.public_key(ledger)).valid
        medians = {name: [statistics.median(side) for side in sides] for name, sides in times.items()}
        for side, ledger in enumerate(ledgers):
            figures = ", ".join(f"{name} {1000 * medians[name][side]:.1f} ms" for name in medians)
            print(f"{await trail.length(ledger.db):,} events, median of {SAMPLES} files: {figures}", flush=True)
        return medians


def main(scale: float) -> bool:
    with harness.scratch() as folder:
        delivery = inputs.small_files(folder / "delivery", FILES)
        deliveries = [harness.kroniek(folder / side, "ingest", delivery)[0]["delivery"] for side in "01"]
        medians = asyncio.run(measure(folder, [10_000, max(round(1_000_000 * scale), 10_000)], deliveries))
    ratios = {f"{name} in the large ledger, times as long": large / small for name, (small, large) in medians.items()}
    holding = [harness.report(what, ratio, at_most=2) for what, ratio in ratios.items()]
    return all(holding)


if __name__ == "__main__":
    sys.exit(not main(harness.scale(__doc__)))
