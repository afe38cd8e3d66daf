import asyncio
from itertools import combinations

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from events.codec import decode, encode
from events.details.seals import LeavesOrdered
from events.leaves import message_digest
from events.log import Message, pages
from events.notes import Checkpoint, PrivateKey
from events.vocabulary import Outcome, Step
from services.operations.keeping import sealing
from services.operations.verification import verify_ledger
from services.operations.verification.log import out_of_place
from services.runtime.ledger import open_ledger
from tests.support.archive import query
from tests.support.deliveries import write_tree
from tests.support.evidence import as_superuser, remarks, rules

INSERT = "INSERT INTO log.events VALUES ($1, $2, $3, $4, $5)"


@pytest.fixture(scope="module")
def original(new_archive):
    """Two deliveries and a few remarks, each sealed. Positions are ten apart, to leave room between them."""
    archive = new_archive()

    async def fill():
        async with archive.running() as ledger:
            await ledger.db.execute("ALTER TABLE log.events ALTER position SET INCREMENT BY 10")
            for name in ("first", "second"):
                await ledger.ingest(write_tree(archive.folder / name, {"a.txt": b"a\n", "b.txt": name.encode()}))
                await sealing.seal(ledger)
            await ledger.record(remarks(3))
            await sealing.seal(ledger)

    asyncio.run(fill())
    return archive


@pytest.fixture
async def copy(original, new_archive):
    """The original's home with a copy of its database, and in `rows` the log by position."""
    archive = new_archive()
    urls = [one.environment["KRONIEK_DATABASE_URL"] for one in (original, archive)]
    source, target = (url.partition("@/")[2].partition("?")[0] for url in urls)
    for sql in (f"DROP DATABASE {target}", f"CREATE DATABASE {target} TEMPLATE {source}"):
        query(urls[0].replace(source, "postgres"), sql)
    archive.configure(home=original.home)
    async with open_ledger(archive.settings) as ledger:
        ledger.archive = archive
        found = await ledger.db.fetch("SELECT position, message FROM log.events ORDER BY position")
        ledger.rows = {position: decode(message) for position, message in found}
        yield ledger


def first(ledger, step, skip=0):
    return [(position, event) for position, event in ledger.rows.items() if event.step == step][skip]


def named(verdict):
    """The findings about the log itself."""
    errors = [problem for problem in verdict.problems if problem.severity == "error"]
    return [(one.rule, one.path.removeprefix("event ")) for one in errors if not one.rule.startswith("projection.")]


async def replace(ledger, position, event):
    await as_superuser(ledger, "UPDATE log.events SET message = $2 WHERE position = $1", position, encode(event))


async def change(ledger):
    position, event = first(ledger, Step.VIRUS_CHECK)
    await replace(ledger, position, msgspec.structs.replace(event, outcome=Outcome.SUCCESS))
    return "event.changed", event.id


async def relabel(ledger):
    position, event = first(ledger, Step.VIRUS_CHECK)
    await as_superuser(ledger, "UPDATE log.events SET step = 'external' WHERE position = $1", position)
    return "event.changed", event.id


async def remove(ledger):
    position, event = first(ledger, Step.FORMAT_VALIDATION)
    await as_superuser(ledger, "DELETE FROM log.events WHERE position = $1", position)
    return "event.removed", event.id


async def remove_the_last_of_a_stream(ledger):
    position, event = first(ledger, Step.EXTERNAL, 2)
    await as_superuser(ledger, "DELETE FROM log.events WHERE position = $1", position)
    return "event.removed", event.id


async def insert(ledger, stream=None):
    position, neighbour = first(ledger, Step.FORMAT_VALIDATION)
    (event,) = remarks(1, stream or neighbour.stream)
    await as_superuser(ledger, INSERT, position + 5, event.stream, event.id, event.step, encode(event))
    return "event.inserted", event.id


async def insert_in_a_stream_of_its_own(ledger):
    return await insert(ledger, "a delivery that never was")


async def insert_a_copy(ledger):
    _, event = first(ledger, Step.VIRUS_CHECK)
    await as_superuser(ledger, INSERT, max(ledger.rows) + 1, event.stream, "other", event.step, encode(event))
    return "event.inserted", event.id


async def move(ledger):
    (position, event), (later, _) = first(ledger, Step.VIRUS_CHECK), first(ledger, Step.APPRAISAL)
    await as_superuser(ledger, "UPDATE log.events SET position = $2 WHERE position = $1", position, later + 5)
    return "event.moved", event.id


async def move_the_last_of_a_stream_past_a_checkpoint(ledger):
    position, event = max(row for row in ledger.rows.items() if row[1].stream == "terms")
    await as_superuser(ledger, "UPDATE log.events SET position = $2 WHERE position = $1", position, 10**6)
    return "event.moved", event.id


async def test_a_sound_ledger_verifies_and_is_left_as_it_was(copy):
    before = copy.archive.tables()

    verdict = await verify_ledger(copy, strict=True)

    assert (verdict.problems, verdict.events, verdict.checkpoints) == ([], len(copy.rows), 3)
    assert (verdict.sealed, verdict.tables) == (len(copy.rows) - 2, len(before) + 1)
    assert copy.archive.tables() == before


@pytest.mark.parametrize(
    "tamper",
    [
        change,
        relabel,
        remove,
        remove_the_last_of_a_stream,
        insert,
        insert_in_a_stream_of_its_own,
        insert_a_copy,
        move,
        move_the_last_of_a_stream_past_a_checkpoint,
    ],
)
async def test_the_one_event_is_named_also_after_a_rebuild(copy, tamper):
    expected = await tamper(copy)

    assert named(await verify_ledger(copy)) == [expected]
    await copy.projector.rebuild()
    assert named(await verify_ledger(copy)) == [expected]


async def test_a_message_made_unreadable_is_named_by_its_leaf(copy):
    position, event = first(copy, Step.TRANSFER)
    await as_superuser(copy, "UPDATE log.events SET message = substr(message, 1, 60) WHERE position = $1", position)

    found = named(await verify_ledger(copy))

    assert found == [("event.removed", event.id), ("log.unreadable", f"offset {position} of partition 0")]


async def test_an_event_changed_together_with_its_leaf_breaks_the_signature(copy):
    position, event = first(copy, Step.VIRUS_CHECK)
    forged = msgspec.structs.replace(event, outcome=Outcome.SUCCESS)
    digests = (message_digest(encode(one)).encode() for one in (event, forged))
    at, seal = next(row for row in copy.rows.items() if isinstance(row[1].detail, LeavesOrdered))
    await replace(copy, position, forged)
    await replace(copy, at, decode(encode(seal).replace(*digests)))
    await copy.projector.rebuild()

    verdict = await verify_ledger(copy)

    assert ("event.changed", seal.id) in named(verdict)
    assert rules(verdict) == {"event.changed", "seal.changed", "log.rewritten"}


@pytest.mark.parametrize("cut", [1, 2, 5, 30, 10_000])
async def test_a_log_cut_short_is_found_by_the_checkpoints_outside_it(copy, cut):
    await as_superuser(copy, "DELETE FROM log.events WHERE position = ANY($1)", list(copy.rows)[-cut:])
    await copy.projector.rebuild()

    assert rules(await verify_ledger(copy)) == {"log.cut-short" if cut < len(copy.rows) else "log.replaced"}


async def test_an_auditors_checkpoint_and_key_are_enough_without_the_archives_own(copy, tmp_path):
    kept, key = Checkpoint.of((await sealing.seal(copy)).note), await sealing.public_key(copy)
    await as_superuser(copy, "DELETE FROM log.events WHERE position = ANY($1)", list(copy.rows)[-5:])
    await copy.projector.rebuild()
    copy.archive.configure(home=tmp_path)

    async with open_ledger(copy.archive.settings) as bare:
        assert (await verify_ledger(bare, key=key)).problems == []
        assert rules(await verify_ledger(bare, key=key, kept=kept)) == {"log.cut-short"}
        assert rules(await verify_ledger(bare, key=PrivateKey.generate(key.name).public)) == {"key.other"}


async def test_an_event_added_at_the_end_is_named_as_not_sealed(copy):
    (event,) = remarks(1)
    await copy.log.append([Message.of(event)])

    lenient, strict = await verify_ledger(copy), await verify_ledger(copy, strict=True)

    assert (lenient.valid, [problem.path for problem in lenient.problems]) == (True, [f"event {event.id}"])
    assert named(strict) == [("event.unsealed", event.id)]


async def test_edited_projection_rows_are_named_until_a_rebuild(copy):
    file, aip = first(copy, Step.TRANSFER)[1].subject.id, first(copy, Step.INGESTION)[1].subject.id
    await copy.db.execute("""UPDATE objects SET state = state || '{"size": 7}' WHERE id = $1""", file)
    await copy.db.execute("DELETE FROM objects WHERE id = $1", aip)
    await copy.db.execute("INSERT INTO mentions SELECT * FROM mentions WHERE object = 'b'")

    found = copy.archive.json("verify", status=1)["problems"]

    assert {(problem["rule"], problem["path"]) for problem in found} == {
        ("projection.changed", f"objects {file}"),
        ("projection.missing", f"objects {aip}"),
        ("projection.added", "mentions b"),
    }
    await copy.projector.rebuild()
    assert copy.archive.run("verify").stdout.startswith("verified  the ledger")


async def test_it_holds_while_others_write(either_archive):
    async with open_ledger(either_archive.settings) as ledger:

        async def write():
            for number in range(10_000):
                await ledger.record(remarks(3, f"stream {number % 5}"))
                if number % 3 == 0:
                    await sealing.seal(ledger)

        await sealing.public_key(ledger)
        writer = asyncio.create_task(write())
        verdicts = [await verify_ledger(ledger) for _ in range(3)]
        writer.cancel()
        await asyncio.gather(writer, return_exceptions=True)

        assert [rules(verdict) for verdict in verdicts] == [set()] * 3
        assert verdicts[0].events < verdicts[-1].events


async def test_a_topic_written_anew_verifies_unless_one_event_differs(copy, kafka_settings):
    """The events go over stream by stream, so they stand in quite another order than when they were sealed."""
    from tests.support.broker import delete_topic

    values = [record.value async for page in pages(copy.log, {}) for record in page.records]
    faithful = sorted((Message(decode(value), value) for value in values), key=lambda one: one.event.stream)
    _, event = first(copy, Step.VIRUS_CHECK)
    forged = Message.of(msgspec.structs.replace(event, outcome=Outcome.SUCCESS))
    copy.archive.configure(kafka=kafka_settings.servers, kafka_topic=kafka_settings.topic, kafka_partitions=3)

    async def verdict_on(messages):
        async with open_ledger(copy.archive.settings, project=False) as ledger:
            await ledger.log.append(messages)
            await ledger.projector.rebuild()
            return await verify_ledger(ledger, strict=True)

    assert (await verdict_on([*faithful, *faithful[:9]])).problems == []
    await delete_topic(kafka_settings)
    rewritten = await verdict_on([forged if one.event.id == event.id else one for one in faithful])
    assert [(problem.rule, problem.path) for problem in rewritten.problems] == [("event.changed", f"event {event.id}")]


@given(st.lists(st.integers(0, 5), max_size=8))
def test_no_fewer_events_could_explain_a_disorder(ranks):
    def in_order_without(strays):
        rest = [rank for position, rank in enumerate(ranks) if position not in strays]
        return rest == sorted(rest)

    strays = out_of_place(ranks)

    assert in_order_without(strays)
    assert not strays or not any(map(in_order_without, combinations(range(len(ranks)), len(strays) - 1)))
