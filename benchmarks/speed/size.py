"""What a large delivery and a large ledger cost. The ledger of a million events is the one that took the export."""

import asyncio
import io
import shutil
import statistics
import time
from functools import partial
from pathlib import Path

import fastavro

from benchmarks import harness, topx_exports
from benchmarks.speed.bench import RUNS, Bench, ingest
from events.codec import parsed_schema
from events.log import pages
from projections import trail
from services.runtime.ledger import open_ledger
from services.runtime.settings import Settings

_SIZES = """
    SELECT nspname, sum(pg_total_relation_size(pg_class.oid))::bigint FROM pg_class
    JOIN pg_namespace ON pg_namespace.oid = relnamespace WHERE nspname IN ('log', 'projections') AND relkind = 'r'
    GROUP BY 1 ORDER BY 1
"""


def _export(bench: Bench, count: int, home: Path) -> tuple[float, int]:
    archive = topx_exports.write_export(bench.folder / f"export-{home.name}", count)
    tar = topx_exports.packed(archive)
    shutil.rmtree(archive)
    with harness.usage() as used:
        seconds = ingest(home, tar, "--agreement", "topx")
    print(f"a ToPX export of {count:,} files: {seconds:.1f} s ({used})", flush=True)
    return seconds, used.memory


def large_export(bench: Bench) -> bool:
    """The small export runs on each side of the large one, since a machine's speed drifts."""
    before, _ = _export(bench, bench.scaled(5000), bench.home("topx-before"))
    large, memory = _export(bench, bench.scaled(50_000), bench.home("large"))
    after, _ = _export(bench, bench.scaled(5000), bench.home("topx-after"))
    small = (before + after) / 2
    linear = harness.report("ten times the export, times as long", large / small, at_most=11)
    return harness.report("the large export, GB for all processes", memory / 1e9, at_most=2) and linear


async def _length(home: Path) -> int:
    async with open_ledger(Settings(home)) as ledger:
        return await trail.length(ledger.db)


def _million_events(bench: Bench) -> Path:
    home = bench.home("large")
    while asyncio.run(_length(home)) < bench.scaled(1_000_000):
        ingest(home, bench.files(bench.scaled(5000)))
    return home


async def _decode_alone(home: Path) -> float:
    """Only the time in fastavro counts, not that of fetching the messages."""
    seconds, events, size = 0.0, 0, 0
    async with open_ledger(Settings(home)) as ledger:
        async for page in pages(ledger.log, {}):
            bodies = [(parsed_schema(int.from_bytes(one.value[1:5])), one.value[5:]) for one in page.records]
            start = time.perf_counter()
            for schema, body in bodies:
                fastavro.schemaless_reader(io.BytesIO(body), schema, None)
            seconds += time.perf_counter() - start
            events, size = events + len(bodies), size + sum(len(one.value) for one in page.records)
        tables = ", ".join(f"{name} {taken / events:.0f}" for name, taken in await ledger.db.fetch(_SIZES))
    print(f"{events:,} events. Bytes for each: message {size / events:.0f}, {tables}", flush=True)
    return seconds


def rebuild(bench: Bench) -> bool:
    home = _million_events(bench)
    floor = asyncio.run(_decode_alone(home))
    own = harness.seconds(partial(harness.kroniek, home, "rebuild"))
    print(f"rebuild {own:.1f} s, fastavro alone {floor:.1f} s", flush=True)
    return harness.report("a rebuild, times decoding alone", own / floor, at_most=5)


def large_ledger(bench: Bench) -> bool:
    home, count = _million_events(bench), bench.scaled(1000)
    delivery = bench.files(count)
    pairs = [(ingest(home, delivery), ingest(bench.home(f"empty-{run}"), delivery)) for run in range(RUNS)]
    large, empty = map(statistics.median, zip(*pairs, strict=True))
    print(f"{count:,} files, median of {RUNS}: into the large ledger {large:.1f} s, an empty one {empty:.1f} s")
    return harness.report("into the large ledger, times an empty one", large / empty, at_most=1.2)
