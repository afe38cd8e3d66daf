import io
import json
import random
import uuid

import fastavro
import pytest
from fastavro.utils import generate_one
from hypothesis import given
from hypothesis import strategies as st
from msgspec import structs

from events import codec, ids, names, wire
from events.details.structure import DescriptionContinued, Field
from events.errors import Refused
from events.model import Link, error, originate
from events.schema import implied_schema
from events.vocabulary import EVENT_TYPE_CODES, Category, Step

texts = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"))


def test_the_newest_schema_file_is_what_the_records_imply():
    assert codec.schema_files()[codec.newest_schema_id()].read_text() == implied_schema(), "run python -m events.schema"


@given(st.sampled_from(Step), texts, st.lists(st.builds(Field, texts, texts)))
def test_an_event_survives_the_wire(step, text, fields):
    detail = DescriptionContinued(tuple(fields))
    event = originate(
        step, "s", objects=[Link("o", Category.FILE)], note=text, problems=[error("r", text, text)], detail=detail
    )

    assert codec.decode(codec.encode(event)) == event
    assert codec.encode(event)[:5] == b"\0" + codec.newest_schema_id().to_bytes(4)


@pytest.mark.parametrize("schema_id", codec.schema_files())
def test_the_schema_in_pieces_reads_and_writes_what_the_whole_does(schema_id):
    whole = codec.parsed_schema(schema_id)
    _, head, details, _ = wire.pieces_of(json.loads(codec.schema_files()[schema_id].read_text()))
    random.seed(schema_id)
    for number, (name, schema) in details.items():
        record, detail = generate_one(head) | {"time": 0}, generate_one(schema)
        in_pieces, at_once = io.BytesIO(), io.BytesIO()
        fastavro.schemaless_writer(in_pieces, head, record | {"detail": number})
        fastavro.schemaless_writer(in_pieces, schema, detail)
        fastavro.schemaless_writer(at_once, whole, record | {"detail": (f"kroniek.{name}", detail)})

        assert in_pieces.getvalue() == at_once.getvalue()


def test_text_that_cannot_be_stored_is_replaced():
    assert codec.decode(codec.encode(originate(Step.EXTERNAL, "s", note="a\0b\udcff"))).note == "a\ufffdb\ufffd"


@given(st.binary(max_size=200))
def test_bytes_that_are_no_event_are_called_unreadable(body):
    with pytest.raises(codec.UnreadableMessage):
        codec.decode(b"\0\0\0\0\1" + body)


def test_a_long_list_goes_in_parts_that_each_fit():
    fields = [Field("n", "é" * 5000)] * 500
    with pytest.raises(Refused):
        codec.encode(originate(Step.DESCRIPTION, "s", detail=DescriptionContinued(tuple(fields))))

    parts = list(codec.in_parts(fields))

    assert [field for part in parts for field in part] == fields
    assert all(
        len(codec.encode(originate(Step.DESCRIPTION, "s", detail=DescriptionContinued(p)))) < 10**6 for p in parts
    )


@given(st.lists(texts, min_size=1))
def test_derived_ids_are_uuid5(parts):
    assert ids.derived_id(*parts) == str(uuid.uuid5(ids.NAMESPACE, "\n".join(parts)))


def test_an_answer_has_the_same_id_on_a_retry_and_is_never_before_its_cause():
    cause = originate(Step.SUBMISSION, "s", objects=[Link("o", Category.DELIVERY)])
    ahead = structs.replace(cause, time=cause.time.replace(year=2999))

    assert cause.answer(Step.RECEIPT).id == ahead.answer(Step.RECEIPT).id != cause.answer(Step.RECEIPT, part=1).id
    assert ahead.answer(Step.RECEIPT).time == ahead.time


@given(st.lists(st.one_of(st.binary(max_size=4), st.sampled_from(["\ufffd".encode(), b"E9", b"\x1b"]))).map(b"".join))
def test_any_name_can_be_had_back(name):
    text = names.to_text(name)

    assert names.to_bytes(text) == names.to_bytes(names.for_xml(text)) == name
    assert "\x1b" not in names.for_xml(text) + names.printable(text)


def test_event_types_are_those_of_the_library_of_congress(corpus):
    rows = (corpus / "schemas/vocabularies/eventType.tsv").read_text().splitlines()[1:]

    assert {label: code for code, label, *_ in (row.split("\t") for row in rows)} == EVENT_TYPE_CODES
    assert {step.event_type for step in Step} <= EVENT_TYPE_CODES.keys()
