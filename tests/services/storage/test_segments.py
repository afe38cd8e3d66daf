import io

import fastavro
from hypothesis import given, settings
from hypothesis import strategies as st

from services.storage import segments

SCHEMA = {"type": "record", "name": "Note", "fields": [{"name": "text", "type": "string"}]}
NOTES = [{"text": f"note {number * 7919}"} for number in range(5 * segments.EVENTS_PER_BLOCK)]


def encoded(note):
    file = io.BytesIO()
    fastavro.schemaless_writer(file, SCHEMA, note)
    return file.getvalue()


BODIES = [encoded(note) for note in NOTES]
CONTENT = segments.pack(3, SCHEMA, BODIES, "here")
KEY = segments.key_for(1234, CONTENT)


def test_a_plain_avro_reader_needs_nothing_but_the_file():
    assert list(fastavro.reader(io.BytesIO(CONTENT))) == NOTES


def test_a_segment_gives_the_same_bytes_back():
    assert segments.unpack(KEY, CONTENT) == segments.Segment(3, BODIES, intact=True, lost=0)
    assert segments.cursor_of(KEY, CONTENT) == "here"
    assert segments.number_of(KEY) == 1234


def test_damage_costs_only_the_block_it_touches():
    damaged = CONTENT[:-100] + bytes(8) + CONTENT[-92:]

    segment = segments.unpack(KEY, damaged)

    assert (segment.intact, segment.lost) == (False, segments.EVENTS_PER_BLOCK)
    assert segment.bodies == BODIES[: -segments.EVENTS_PER_BLOCK]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.integers(0, len(CONTENT) - 1), st.integers(0, 7), st.booleans())
def test_damage_anywhere_is_seen_and_never_yields_a_false_event(position, bit, cut):
    flipped = CONTENT[:position] + bytes([CONTENT[position] ^ 1 << bit]) + CONTENT[position + 1 :]

    segment = segments.unpack(KEY, CONTENT[:position] if cut else flipped)

    assert not segment.intact
    assert set(segment.bodies) <= set(BODIES)
    assert not segment.bodies or segment.schema_id == 3
