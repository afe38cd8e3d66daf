"""One history with two deliveries under way at once, a conversion, a refusal and a reprocessing run."""

import asyncio
from contextlib import AsyncExitStack
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from events.codec import decode
from events.errors import NotFound, Refused, WrongUsage
from events.log import Page, pages
from events.vocabulary import Outcome, Step
from projections import objects
from projections.history import Moment
from projections.projector import Projector
from projections.states import AipState, FileState
from services.operations.finding import lookup, views
from services.operations.lifecycle import changes, replay, trail
from services.operations.reprocessing import plans, runs
from services.operations.reprocessing.selection import Selection
from services.operations.terms import policy
from services.runtime.ledger import open_ledger
from tests.support.archive import TESTER
from tests.support.deliveries import write_tree
from tests.support.records import calendar

AGREEMENT = 'name = "converting"\nnormalise = true\n'
DESCRIPTION = b"filename,title,identifier\nnotes/minutes.txt,Notulen van de Ra\xc3\xa1d,INV-0042\n"


@pytest.fixture(scope="module")
def history(new_archive):
    archive, stopped = new_archive(), new_archive()
    folder = write_tree(archive.folder / "post", {"notes/minutes.txt": b"minutes\n", "metadata.csv": DESCRIPTION})
    calendar(folder)
    bag = {"bagit.txt": b"BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n", "data/old/minutes.txt": b"other\n"}
    refused = write_tree(archive.folder / "bag", bag | {"manifest-md5.txt": b"0" * 32 + b"  data/old/minutes.txt\n"})

    async def live():
        async with archive.running() as ledger:
            agreement = await ledger.agree(AGREEMENT)
            results = await asyncio.gather(ledger.ingest(folder, agreement), ledger.ingest(refused))
            await policy.set_policy(ledger, 'digest_algorithms = ["sha512", "sha3_256"]', "policy", TESTER)
            run = await plans.open_run(ledger, await plans.plan(ledger, Selection()), TESTER)
            await runs.wait(ledger, run.id)
            await ledger.settle()
        ledgers = [await stack.enter_async_context(open_ledger(one.settings)) for one in (archive, stopped)]
        records = [record async for page in pages(ledgers[0].log, {}) for record in page.records]
        states = objects.decoded(await ledgers[0].db.fetch("SELECT state FROM objects"))
        return *ledgers, *results, records, [decode(record.value) for record in records], states

    stack = AsyncExitStack()
    with asyncio.Runner() as runner:
        names = ("ledger", "stopped", "stored", "refused", "records", "events", "states")
        yield SimpleNamespace(archive=archive, run=runner.run, **dict(zip(names, runner.run(live()), strict=True)))
        runner.run(stack.aclose())


class ListLog:
    """A log of just these records, read `batch` at a time."""

    identity = "list"

    def __init__(self, records, batch):
        self.records, self._batch = records, batch

    async def end(self):
        return {0: len(self.records)}

    async def read(self, cursor):
        records = self.records[cursor.get(0, 0) :][: self._batch]
        return Page(records, {0: cursor.get(0, 0) + len(records)})


async def assert_same_views(history, moment, states):
    live = await objects.load(history.stopped.db, [state.id for state in states])
    for state in states:
        if state.id in live:
            assert await views.view(history.ledger, state, moment) == await views.view(history.stopped, live[state.id])
        else:
            with pytest.raises(NotFound, match="did not exist yet"):
                await views.view(history.ledger, state, moment)


def test_after_every_event_show_at_equals_the_projection_stopped_there(history):
    async def walk():
        log = ListLog([], 1)
        projector = Projector(history.stopped.db, log)
        await projector.rebuild()
        for record, event in zip(history.records, history.events, strict=True):
            log.records.append(record)
            await projector.catch_up()
            states = [state for state in history.states if state.delivery == event.stream]
            await assert_same_views(history, await lookup.moment(history.ledger, event.id), states)

    assert {Step.NORMALISATION, Step.REPROCESSING_REQUEST} < {event.step for event in history.events}
    history.run(walk())


@settings(max_examples=20)
@given(point=st.integers(0, 10_000), batch=st.integers(5, 80))
def test_at_any_time_show_at_equals_the_projection_of_what_had_been_recorded(history, point, batch):
    time = history.events[point % len(history.events)].time
    so_far = [record for record, event in zip(history.records, history.events, strict=True) if event.time <= time]

    history.run(Projector(history.stopped.db, ListLog(so_far, batch)).rebuild())

    history.run(
        assert_same_views(history, history.run(lookup.moment(history.ledger, time.isoformat())), history.states)
    )


def story(history, state):
    async def tell():
        return [told async for told in replay.replay(history.ledger, state)]

    return history.run(tell())


def find(history, text):
    return history.run(lookup.find(history.ledger, text))


def test_the_changes_in_a_story_add_up_to_the_live_state(history):
    for state in history.states:
        values = {}
        for change in (
            change for told in story(history, state) for change in told.changes if change.object == state.id
        ):
            assert values.get(change.field) == change.before
            values[change.field] = change.after
        live = changes.values_of(state)
        told = {field: live.get(field) for field in live if not field.startswith("checks.") or "outcome" in field}
        assert {field: value for field, value in values.items() if value is not None} == told


def test_a_story_says_who_why_and_under_which_terms(history):
    lines = history.archive.lines("replay", "notes/minutes.txt")

    transfer, scan = lines[:2]
    assert (transfer["caused_by"]["step"], scan["caused_by"]["number"]) == ("submission", 1)
    assert (transfer["agreement_version"], transfer["policy_version"]) == ("converting v1", "policy v1")
    (again,) = (line for line in lines if any(change["field"] == "digests.sha3_256" for change in line["changes"]))
    assert again["policy_version"] == "policy v2"
    assert [line["step"] for line in lines].count("ingestion") == 2


def test_a_derived_file_leads_back_to_its_source(history):
    (derived,) = (state for state in history.states if isinstance(state, FileState) and state.source)

    lines = history.archive.run("replay", derived.id[:8]).stdout.splitlines()

    assert lines[1] == f"  by normalisation from file {derived.source}  {find(history, derived.source).path}"


def test_diff_tells_what_a_run_changed_in_an_aip_and_its_files(history):
    before = next(event for event in history.events if event.step == Step.REPROCESSING_RUN)
    aip = find(history, history.stored.aips[0])

    found = history.archive.json("diff", aip.id, before.id, "now")["objects"]

    changed = {one["category"]: {change["field"]: change for change in one["changes"]} for one in found}
    assert changed.keys() == {"aip", "file"} and {one["status"] for one in found} == {"changed"}
    assert (changed["aip"]["version"]["before"], changed["aip"]["version"]["after"]) == (1, 2)
    assert changed["file"]["digests.sha3_256"]["before"] is None
    start = Moment(history.events[0].time)
    assert history.run(replay.diff(history.ledger, aip, Moment(aip.changed), Moment(aip.changed))) == []
    assert {one.status for one in history.run(replay.diff(history.ledger, aip, start, None))} == {"added"}
    assert {one.status for one in history.run(replay.diff(history.ledger, aip, Moment(aip.changed), start))} == {
        "removed"
    }


def test_an_object_is_found_by_whatever_is_known_of_it(history):
    file = find(history, "notes/minutes.txt")
    digests = [file.digests["sha512"].upper(), f"sha3-256:{file.digests['sha3_256']}"]

    for text in (file.id, file.id[:8], file.identifier, " NOTES/Minutes.TXT ", "./notes/minutes.txt", *digests):
        assert find(history, text).id == file.id, text
    assert find(history, "old/minutes.txt").path == "data/old/minutes.txt"
    assert find(history, "inv-0042").id == find(history, "notulen van de raa\u0301d").id == file.entity
    assert isinstance(find(history, "post"), AipState)
    with pytest.raises(Refused, match=f"(?s)more than one.*{file.id}"):
        find(history, "minutes.txt")
    for text in ("", "minutes", "%", "\x00", "\udcff", "x" * 100_000):
        with pytest.raises(NotFound):
            find(history, text)
    with pytest.raises(NotFound):
        history.run(lookup.by_id(history.ledger, "post"))
    assert len(history.archive.lines("locate", "minutes.txt")) == 2


def test_events_are_filtered_by_step_outcome_agent_and_period(history):
    def ids(*options):
        return [line["id"] for line in history.archive.lines("events", *options)]

    events = history.events
    since, until = events[20].time, events[60].time
    failed = [one.id for one in events if one.outcome == Outcome.FAILURE and one.step in ("fixity-check", "appraisal")]
    identified = [one.id for one in events if one.step == "format-identification" and since <= one.time]

    assert ids("--step", "Fixity-Check", "--step", "appraisal", "--outcome", "failure") == failed != []
    assert ids("--agent", "siegfried", "--since", since.isoformat()) == identified != []
    assert ids(history.stored.delivery, "--until", until.isoformat()) == [
        one.id for one in events if one.stream == history.stored.delivery and one.time <= until
    ]
    with pytest.raises(WrongUsage, match="virus-check"):
        trail.Filter(steps=["virus-chek"])


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        ("2024", "2024-01-01T00:00:00", "2024-12-31T23:59:59"),
        ("2024-02", "2024-02-01T00:00:00", "2024-02-29T23:59:59"),
        ("2024-02-03", "2024-02-03T00:00:00", "2024-02-03T23:59:59"),
        ("2024-02-03T12:00+02:00", "2024-02-03T10:00:00", "2024-02-03T10:00:00"),
    ],
)
def test_a_period_runs_from_the_start_of_one_unit_to_the_end_of_another(text, first, last):
    assert [end.isoformat()[:19] for end in lookup.period(text, text)] == [first, last]


@pytest.mark.parametrize("ends", [("2024-13", None), ("yesterday", None), ("0000", None), ("2025", "2024")])
def test_a_period_that_is_none_is_refused(ends):
    with pytest.raises(WrongUsage):
        lookup.period(*ends)
