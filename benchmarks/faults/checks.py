"""What must hold after any faults, as seen through the command line and the storage roots."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.faults.archive import Archive
from benchmarks.faults.load import Load

ONCE_A_FILE = {"transfer", "virus-check", "completeness-validation", "format-identification", "identifier-assignment"}


def failures(archive: Archive, load: Load) -> Iterator[str]:
    if archive.run("work", "--until-idle", as_json=False)[0]:
        yield "work --until-idle did not finish"
    events, deliveries = archive.run("events")[1], archive.run("list")[1]
    print(f"{len(deliveries)} deliveries, {len(events):,} events, {len(load.answers)} answers to ingest", flush=True)
    if not deliveries:
        yield "no delivery came in, so nothing was tested"
    yield from _nothing_lost(load, events, deliveries)
    yield from _one_end(events, deliveries)
    yield from _no_step_twice(events)
    yield from _stored_intact(archive, load, deliveries)
    for command in ("fixity", "verify"):
        if (done := archive.run(command))[0]:
            yield f"{command} ended with {done[0]}: {str(done[1])[:1000]}"
    yield from _rebuild_is_equal(archive)


def _nothing_lost(load: Load, events: list[Any], deliveries: list[Any]) -> Iterator[str]:
    now = {event["id"]: event for event in events}
    yield from (
        f"event {id} was shown, and is now lost or changed" for id, was in load.seen.items() if now.get(id) != was
    )
    statuses = {delivery["id"]: delivery["status"] for delivery in deliveries}
    for id, said in load.answers.items():
        if statuses.get(id) != said:
            yield f"delivery {id} was answered as {said}, and is now {statuses.get(id)}"


def _one_end(events: list[Any], deliveries: list[Any]) -> Iterator[str]:
    ends = Counter(
        event["delivery"]
        for event in events
        if event["step"] == "completion" or (event["step"], event["outcome"]) == ("appraisal", "failure")
    )
    for delivery in deliveries:
        if ends[delivery["id"]] != 1 or not delivery["name"].startswith(delivery["status"]):
            yield f"delivery {delivery['name']} has {ends[delivery['id']]} ends, and is {delivery['status']}"


def _no_step_twice(events: list[Any]) -> Iterator[str]:
    counted = Counter(event["id"] for event in events)
    for event in events:
        if event["step"] in ONCE_A_FILE and not event["run"]:
            counted[f"{event['step']} of {event['objects'][0]['id']}"] += 1
        elif event["step"] == "ingestion":
            counted[f"version {event['detail']['version']} of {event['objects'][0]['id']}"] += 1
    yield from (f"{what} counts {count} times" for what, count in counted.items() if count > 1)


def _stored_intact(archive: Archive, load: Load, deliveries: list[Any]) -> Iterator[str]:
    """By ocfl-py's word, and with every delivered file among the content of each location."""
    import ocfl

    stored = [delivery["name"] for delivery in deliveries if delivery["status"] == "stored"]
    delivered = {_sha512(path) for name in stored for path in (load.sources / name).iterdir()}
    for root in archive.roots if stored else ():
        judge = ocfl.StorageRoot(root=str(root))
        if not judge.validate(validate_objects=True, check_digests=True) or judge.good_objects != len(stored):
            yield f"{root} has {judge.good_objects} valid objects of {len(stored)}: {judge.errors[:3]}"
        if missing := delivered - {_sha512(path) for path in root.glob("*/*/*/*/v1/content/submission/*")}:
            yield f"{root} lacks {len(missing)} delivered files"


def _sha512(path: Path) -> str:
    return hashlib.sha512(path.read_bytes()).hexdigest()


def _rebuild_is_equal(archive: Archive) -> Iterator[str]:
    def tables() -> dict[str, object]:
        names = archive.sql(
            "SELECT tablename FROM pg_tables WHERE schemaname = 'projections' AND tablename <> 'log_cursor'"
        )
        return {
            name: archive.sql(f"SELECT md5(string_agg(t::text, '' ORDER BY t::text)) FROM {name} t")
            for (name,) in names
        }

    archive.run("status")
    live = tables()
    if archive.run("rebuild")[0]:
        yield "rebuild failed"
    yield from (f"table {name} differs after a rebuild" for name, digest in tables().items() if live[name] != digest)
