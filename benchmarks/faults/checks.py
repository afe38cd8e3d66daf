"""What must hold after any faults, as seen through the command line, the log and the storage roots."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import fastavro

from benchmarks.faults.archive import Archive
from benchmarks.faults.load import Load
from benchmarks.faults.witness import Messages, Witness
from events.codec import decode

# Outside a reprocessing run, each of these happens once to an object.
ONCE = {
    *("transfer", "virus-check", "completeness-validation", "fixity-check", "message-digest-calculation"),
    *("format-identification", "metadata-extraction", "format-validation", "quality-assurance"),
    *("preservation-planning", "appraisal", "accession", "identifier-assignment", "completion"),
}
ONCE_A_VERSION = {"aip-creation", "ingestion", "replication"}
REFUSED, ENVIRONMENT_FAILED = 1, 3


def failures(archive: Archive, load: Load, witness: Witness) -> Iterator[str]:
    """Let the archive finish its work, with no more help than an operator's `work --until-idle`, and judge it."""
    yield from _commands_behaved(archive)
    with archive.database.in_use():
        yield from _ends_well(archive, "work", "--until-idle")
        events, deliveries = (archive.run(command, "--json").lines for command in ("events", "list"))
        messages = witness.read_anew()
        _summarise(events, deliveries, messages, witness)
        if not deliveries:
            yield "no delivery came in, so nothing was tested"
        yield from _log_is_whole(archive, witness.seen, messages, events)
        yield from _answers_stand(load, events, deliveries)
        yield from one_end(events, deliveries)
        yield from no_step_twice(events)
        yield from no_false_verdict(events, deliveries)
        for status in archive.run("status", "--json").lines:
            yield from (f"work is left undone: {wait}" for wait in status["waits"])
        yield from _stored_intact(archive, load, deliveries)
        yield from _quarantine_is_cleared(archive, deliveries)
        yield from _rebuild_is_equal(archive)
        for command in "fixity", "verify":
            yield from _ends_well(archive, command)


def _summarise(events: list[Any], deliveries: list[Any], messages: Messages, witness: Witness) -> None:
    steps, ends = Counter(event["step"] for event in events), Counter(one["status"] for one in deliveries)
    runs = {event["run"] for event in events if event["run"]}
    print(f"{len(deliveries)} deliveries:", ", ".join(f"{count} {end}" for end, count in ends.most_common()))
    print(
        f"{steps['ingestion']} AIP versions, {len(runs)} reprocessing runs, {steps['periodic-fixity-check']} checks of "
        f"a copy\n{len(events):,} events in {len(messages):,} messages, {len(witness.seen):,} seen during the faults",
        flush=True,
    )


def _ends_well(archive: Archive, *arguments: str) -> Iterator[str]:
    if (done := archive.run(*arguments)).status:
        said = done.stem.with_suffix(".out").read_text() + done.complaints
        yield f"{' '.join(arguments)} ended with {done.status}: {said[-1500:]}"


def _commands_behaved(archive: Archive) -> Iterator[str]:
    """A command may say that the environment failed. It may not hang, crash, or answer no because of a fault."""
    yield from (f"command {command.stem.name} hung" for command in archive.hung)
    for command in archive.started:
        said = command.complaints
        # A command may come too early for an AIP, and a delivery may deserve its refusal, which is checked apart.
        may_refuse = command.arguments[0] == "ingest" or "is not in storage" in said
        allowed = {0, ENVIRONMENT_FAILED, *[REFUSED] * may_refuse}
        if "Traceback" in said or "Unexpected" in said or not (command.struck or command.status in allowed):
            yield f"command {command.stem.name} ended with {command.status}: {said[-600:]}"


def _log_is_whole(archive: Archive, seen: Messages, now: Messages, events: list[Any]) -> Iterator[str]:
    if lost := [place for place, message in seen.items() if now.get(place) != message]:
        yield f"{len(lost)} messages that a reader was shown are lost or changed, the first at {lost[0]}"
    ids = {decode(message).id for message in now.values()}
    if differing := ids ^ {event["id"] for event in events}:
        yield f"`kroniek events` and the log differ in {len(differing)} events, such as {min(differing)}"
    for root in archive.roots:
        if missing := ids - {id for path in root.glob("extensions/kroniek/log/*/*.avro") for id in _ids_in(path)}:
            yield f"the preserved log on {root.name} lacks {len(missing)} events, such as {min(missing)}"


def _ids_in(path: Path) -> list[str]:
    with path.open("rb") as file:
        records: list[Any] = list(fastavro.reader(file))
    return [str(record["id"]) for record in records]


def _answers_stand(load: Load, events: list[Any], deliveries: list[Any]) -> Iterator[str]:
    statuses = {delivery["id"]: delivery["status"] for delivery in deliveries}
    for id, said in load.answers.items():
        if id not in statuses or (said in ("stored", "rejected") and statuses[id] != said):
            yield f"delivery {id} was answered as {said}, and is now {statuses.get(id, 'unknown')}"
    recorded = json.dumps(events)
    yield from (f"{reason} was confirmed, and has no event" for reason in load.confirmed if reason not in recorded)


def one_end(events: list[Any], deliveries: list[Any]) -> Iterator[str]:
    ends = Counter(
        event["delivery"]
        for event in events
        if event["step"] == "completion" or (event["step"], event["outcome"]) == ("appraisal", "failure")
    )
    for delivery in deliveries:
        if ends[delivery["id"]] != 1 or not delivery["name"].startswith(delivery["status"]):
            yield f"delivery {delivery['name']} has {ends[delivery['id']]} ends, and is {delivery['status']}"


def no_step_twice(events: list[Any]) -> Iterator[str]:
    counted = Counter(f"event {event['id']}" for event in events)
    for event in (event for event in events if event["objects"]):
        step, subject, detail = event["step"], event["objects"][0]["id"], event["detail"] or {}
        if step in ONCE:
            counted[f"{step} of {subject} in run {event['run']}" if event["run"] else f"{step} of {subject}"] += 1
        elif step in ONCE_A_VERSION and "version" in detail:
            counted[f"{step} of version {detail['version']} of {subject}"] += 1
    yield from (f"{what} counts {count} times" for what, count in counted.items() if count > 1)


def no_false_verdict(events: list[Any], deliveries: list[Any]) -> Iterator[str]:
    """No fault damages a file, so only a delivery with a wrong checksum may have a failure."""
    unsound = {delivery["id"] for delivery in deliveries if delivery["name"].startswith("rejected")}
    for event in events:
        if event["outcome"] == "failure" and event["delivery"] not in unsound:
            yield f"{event['step']} {event['id']} failed, though nothing is wrong: {event['note']}"


def _stored_intact(archive: Archive, load: Load, deliveries: list[Any]) -> Iterator[str]:
    """By ocfl-py's word, and with every delivered file among the content of each location."""
    import ocfl  # type: ignore[import-untyped]

    stored = [delivery["name"] for delivery in deliveries if delivery["status"] == "stored"]
    delivered = {_sha512(path) for name in stored for path in (load.sources / name).iterdir()}
    for root in archive.roots if stored else ():
        judge = ocfl.StorageRoot(root=str(root))
        if not judge.validate(validate_objects=True, check_digests=True) or judge.good_objects != len(stored):
            yield f"{root.name} has {judge.good_objects} valid objects of {len(stored)}: {judge.errors[:3]}"
        if missing := delivered - {_sha512(path) for path in root.glob("*/*/*/*/v1/content/submission/*")}:
            yield f"{root.name} lacks {len(missing)} delivered files"


def _quarantine_is_cleared(archive: Archive, deliveries: list[Any]) -> Iterator[str]:
    for delivery in deliveries:
        zone = archive.home / "quarantine" / delivery["id"]
        left = [str(path.relative_to(zone.parent)) for path in zone.rglob("*") if path.is_file()]
        if delivery["status"] == "stored" and left:
            yield f"the quarantine zone keeps {len(left)} files of a stored delivery, such as {left[0]}"
        if delivery["status"] == "rejected" and not left:
            yield f"the quarantine zone has lost the refused delivery {delivery['name']}"


def _sha512(path: Path) -> str:
    return hashlib.sha512(path.read_bytes()).hexdigest()


def _rebuild_is_equal(archive: Archive) -> Iterator[str]:
    def tables() -> dict[str, object]:
        names = archive.sql(
            "SELECT tablename FROM pg_tables WHERE schemaname = 'projections' AND tablename <> 'log_cursor'"
        )
        return {name: archive.sql(f"SELECT t::text FROM projections.{name} t ORDER BY 1") for (name,) in names}

    live = tables()
    if not any(live.values()):
        yield "the projections are empty"
    yield from _ends_well(archive, "rebuild")
    rebuilt = tables()
    yield from (f"table {name} differs after a rebuild" for name in live if live[name] != rebuilt.get(name))
