"""A person releases or discards a delivery that failed."""

import asyncio

import pytest

from events.errors import Refused, WrongUsage
from events.model import person
from events.vocabulary import Step
from services.operations.intake import deliveries, failed
from services.packages import examination
from tests.support.archive import TESTER
from tests.support.deliveries import read_tree


def in_quarantine(archive, content):
    return [
        path for path in (archive.home / "quarantine").rglob("*") if path.is_file() and path.read_bytes() == content
    ]


def test_the_commands_list_release_and_discard(archive, make_bag):
    bags = [make_bag({"a.txt": name.encode()}, wrong_checksum="a.txt", name=name) for name in ("kept", "dropped")]
    kept, dropped = (one["delivery"] for one in archive.lines("ingest", *bags, status=1))
    assert [(one["name"], one["errors"]) for one in archive.lines("failed")] == [("kept", 1), ("dropped", 1)]
    assert in_quarantine(archive, b"dropped")

    released = archive.json("release", kept, "--by", "The archivist", "--reason", "The list was stale.")
    discarded = archive.json("discard", "dropped", "--reason", "Sent again.")

    assert (released["status"], discarded["status"], discarded["delivery"]) == ("stored", "discarded", dropped)
    assert archive.lines("failed") == [] and not in_quarantine(archive, b"dropped")
    (event,) = [one for one in archive.lines("events", kept) if one["step"] == "release"]
    assert (event["agents"][0]["name"], event["note"]) == ("The archivist", "The list was stale.")
    assert all(read_tree(bag) for bag in bags)


async def test_a_decision_needs_a_reason_and_a_failed_delivery_and_counts_once(ledger, make_bag, make_folder):
    wrong = (await ledger.ingest(make_bag({"a.txt": b"a"}, wrong_checksum="a.txt"))).delivery
    stored = (await ledger.ingest(make_folder({"a.txt": b"a"}))).delivery
    cut = (await ledger.ingest(make_folder({"cut.zip": b"PK"}, "cut") / "cut.zip")).delivery

    with pytest.raises(WrongUsage, match="reason"):
        await failed.release(ledger, wrong, TESTER, " ")
    with pytest.raises(Refused, match="Only a rejected or quarantined"):
        await failed.discard(ledger, stored, TESTER, "Mistake.")
    with pytest.raises(Refused, match="Hand it in again"):
        await failed.release(ledger, cut, TESTER, "Try.")
    ends = await asyncio.gather(
        failed.release(ledger, wrong, person("One"), "Keep it."),
        failed.discard(ledger, wrong, person("Other"), "Drop it."),
        return_exceptions=True,
    )

    assert sorted(isinstance(end, Refused) for end in ends) == [False, True]
    assert (await deliveries.wait(ledger, wrong)).status == ("discarded" if ends[0] else "stored")
    assert len([one for one in await ledger.events(wrong) if one.step in (Step.RELEASE, Step.DISCARD)]) == 1


async def test_input_that_trips_a_reader_is_refused_and_can_be_released(ledger, make_folder, monkeypatch):
    monkeypatch.setattr(examination, "read_package", lambda tree, agreement: tree.read("not there"))

    result = await ledger.ingest(make_folder({"a.txt": b"a"}))

    assert (result.status, [one.rule for one in result.problems]) == ("rejected", ["package.broken"])
    await failed.release(ledger, result.delivery, TESTER, "Keep the files.")
    assert (await deliveries.wait(ledger, result.delivery)).status == "stored"
