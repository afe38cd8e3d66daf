"""Others can write to a topic. No event that they can express may halt the projections."""

import io
import math
import random

import fastavro
import pytest
from msgspec import structs

from events import codec
from events.details.custody import LevelSet
from events.details.formats import Characterised
from events.log import Message
from events.model import Link, originate
from events.vocabulary import Category, Step
from projections import containment, projector
from services.runtime.ledger import open_ledger


def raw(event, **changes):
    """The event as an outsider's own Avro writer would put it."""
    message = codec.encode(event)
    schema = codec.parsed_schema(codec.newest_schema_id())
    buffer = io.BytesIO()
    fastavro.schemaless_writer(buffer, schema, fastavro.schemaless_reader(io.BytesIO(message[5:]), schema) | changes)
    return message[:5] + buffer.getvalue()


@pytest.mark.parametrize("change", [{"note": "a\0"}, {"note": "\\\0"}, {"id": "x" * 3000}, {"stream": "é" * 301}])
def test_what_no_table_can_hold_is_no_event(change):
    with pytest.raises(codec.UnreadableMessage):
        codec.decode(raw(originate(Step.EXTERNAL, "s"), **change))


@pytest.mark.parametrize("number", [math.nan, math.inf, -math.inf])
def test_a_number_that_json_cannot_hold_makes_no_event(number):
    def measured(value):
        return codec.encode(originate(Step.METADATA_EXTRACTION, "s", detail=Characterised("x", {"width": value})))

    assert codec.decode(measured(1.5e308)).detail.properties == {"width": 1.5e308}
    with pytest.raises(codec.UnreadableMessage):
        codec.decode(measured(number))


def test_the_words_for_a_zero_byte_are_ordinary_text():
    assert codec.decode(raw(originate(Step.EXTERNAL, "s"), note=r"\u0000 \\u0000")).note == r"\u0000 \\u0000"


async def test_an_event_without_its_detail_is_named_and_the_work_goes_on(either_archive, make_folder):
    async with either_archive.running() as ledger:
        stray = originate(Step.AIP_COMPOSITION, "elsewhere", detail=LevelSet("A"))
        await ledger.record([stray])
        assert (await ledger.ingest(make_folder({"a.txt": b"a\n"}))).status == "stored"

    assert either_archive.json("status")["waiting"] == {"unapplied": 1}
    either_archive.run("checkpoint")
    problems = either_archive.json("verify")["problems"]
    assert [(one["rule"], one["path"]) for one in problems] == [("event.unapplied", f"event {stray.id}")]


async def test_any_step_with_any_detail_is_survived_and_a_rebuild_agrees(archive, make_folder):
    async with archive.running() as ledger:
        await ledger.ingest(make_folder({"a.txt": b"a\n"}))
        genuine = await ledger.events()
    chance = random.Random(1)
    links = [link for event in genuine for link in event.objects]

    def misshapen(number, step):
        event, other = chance.choices(genuine, k=2)
        objects = [Link(link.id, chance.choice(list(Category))) for link in chance.choices(links, k=2)]
        return structs.replace(
            event,
            id=f"misshapen-{number}",
            step=step,
            detail=chance.choice([None, other.detail]),
            agents=chance.choice([(), event.agents]),
            objects=chance.choice([(), event.objects, tuple(objects)]),
            run=chance.choice([None, "no such run"]),
        )

    events = [misshapen(number, step) for number, step in enumerate(list(Step) * 8)]
    chance.shuffle(events)
    async with open_ledger(archive.settings) as ledger:
        for start in range(0, len(events), 37):
            await ledger.log.append([Message.of(event) for event in events[start : start + 37]])
            await ledger.projector.catch_up()
        unapplied = await containment.listed(ledger.db, len(events) * len(projector.all_projections()))
    live = archive.tables()
    archive.run("rebuild")

    assert unapplied and {one.event for one in unapplied} < {event.id for event in events}
    assert archive.tables() == live
