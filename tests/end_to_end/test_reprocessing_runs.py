"""The course of a run: steering it, killing it, and what goes on beside it."""

import asyncio
from collections import Counter

import pytest

from events.errors import Refused
from events.vocabulary import Step
from projections import objects, runs
from projections.states import AipState
from services.operations.intake import deliveries
from services.operations.oversight import waiting
from services.operations.reprocessing import plans
from services.operations.reprocessing import runs as steering
from services.processors.fixity_check import FixityCheck
from services.processors.transfer import Transfer
from services.runtime import runners
from services.runtime.ledger import open_ledger
from tests.support.archive import TESTER
from tests.support.crashes import kill_worker_at
from tests.support.reprocessing import EVERYTHING, change_policy, files_by_path, run_through, versions

DIGEST = Step.MESSAGE_DIGEST_CALCULATION


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(plans, "PART_OBJECTS", 2)


@pytest.fixture
def archive(archive):
    archive.configure(tool_workers=1)
    return archive


@pytest.fixture
def stock(make_folder):
    """Three AIPs of three files, so that parts of two cut across them. Coming in at once is quicker than in order."""

    async def fill(ledger, count=3, in_order=False):
        folders = [make_folder({f"{a}{n}.txt": f"{a}{n}\n".encode() for n in range(3)}, a) for a in "abcd"[:count]]
        for together in [[folder] for folder in folders] if in_order else [folders]:
            await asyncio.gather(*map(ledger.ingest, together))

    return fill


class Gate:
    """Holds up a processor, as a long step would, until it is opened."""

    def __init__(self, monkeypatch, kind):
        self.reached, self.opened = asyncio.Event(), asyncio.Event()
        react = kind.react

        async def held(processor, causes):
            self.reached.set()
            await self.opened.wait()
            async for events in react(processor, causes):
                yield events

        monkeypatch.setattr(kind, "react", held)


async def open_run(ledger):
    return await plans.open_run(ledger, await plans.plan(ledger, EVERYTHING), TESTER)


async def redone(ledger):
    """For each file, how often a run has taken its digests."""
    names = {file.id: path for path, file in (await files_by_path(ledger)).items()}
    events = await ledger.events()
    return Counter(names[e.subject.id] for e in events if e.run and e.step in (DIGEST, Step.FIXITY_CHECK))


async def test_a_run_can_be_paused_resumed_and_cancelled(ledger, stock, monkeypatch):
    await stock(ledger, in_order=True)
    await change_policy(ledger, digest_algorithms=["sha256"])
    gate = Gate(monkeypatch, FixityCheck)
    run = await open_run(ledger)
    await gate.reached.wait()

    run = await steering.steer(ledger, run, "pause", TESTER)
    gate.opened.set()
    await ledger.settle()
    run = await steering.wait(ledger, run.id)
    assert (run.status, run.objects_done, sorted(await redone(ledger))) == ("paused", 2, ["a0.txt", "a1.txt"])
    assert [(one.objects, one.why.split(";")[0]) for one in await waiting.waiting(ledger)] == [(7, "paused")]

    gate.opened.clear()
    gate.reached.clear()
    run = await steering.steer(ledger, run, "resume", TESTER)
    await gate.reached.wait()
    await steering.steer(ledger, run, "cancel", TESTER)
    gate.opened.set()
    run = await steering.wait(ledger, run.id)

    assert (run.status, run.objects_done, list((await versions(ledger)).values())) == ("cancelled", 4, [2, 2, 1])
    with pytest.raises(Refused, match="is cancelled"):
        await steering.steer(ledger, run, "resume", TESTER)
    assert len((await plans.plan(ledger, EVERYTHING)).outdated) == 5


async def test_overlapping_runs_and_a_policy_change_during_an_ingest(either_archive, stock, make_folder, monkeypatch):
    async with either_archive.running() as ledger:
        await stock(ledger, 2)
        gate = Gate(monkeypatch, Transfer)
        late = await deliveries.submit(ledger, make_folder({"late.txt": b"late\n"}, "late"), TESTER)
        await gate.reached.wait()
        await change_policy(ledger, digest_algorithms=["sha256"])
        first = await open_run(ledger)
        await change_policy(ledger, digest_algorithms=["sha256", "blake2s"])
        second = await open_run(ledger)

        doing = [(await steering.progress(ledger, run))["doing"] for run in (first, second)]
        assert doing == ["new deliveries go first", f"run {first.id[:8]} goes first"]
        gate.opened.set()
        assert (await deliveries.wait(ledger, late)).status == "stored"
        assert [(await steering.wait(ledger, run.id)).status for run in (first, second)] == ["finished"] * 2

        events = await ledger.events()
        stored = max(event.time for event in events if event.step == Step.COMPLETION)
        assert all(event.time > stored for event in events if event.step == Step.REPROCESSING_REQUEST)
        assert list((await redone(ledger)).values()) == [1] * 6
        assert list((await versions(ledger)).values()) == [2, 2, 1]
        # The late delivery was judged by the policy that it came in under, and is all that is left.
        plan = await plans.plan(ledger, EVERYTHING)
        assert [one.name for one in plan.outdated] == ["late.txt"]
        await run_through(ledger, plan)
        assert all(len(file.digests) == 3 for file in (await files_by_path(ledger)).values())


async def test_a_damaged_file_is_withheld_and_does_not_stop_the_rest(ledger, stock):
    await stock(ledger, 2)
    (stored,) = (ledger.settings.home / "storage").rglob("a1.txt")
    stored.chmod(0o600)
    stored.write_bytes(b"A1\n")
    await change_policy(ledger, digest_algorithms=["sha256"])

    report = await run_through(ledger, await plans.plan(ledger, EVERYTHING))

    files = await files_by_path(ledger)
    assert (report.run["status"], [file["path"] for file in report.withheld]) == ("finished", ["a1.txt"])
    assert [path for path, file in files.items() if "sha256" not in file.digests] == ["a1.txt"]
    assert (stored.read_bytes(), (await plans.plan(ledger, EVERYTHING)).outdated) == (b"A1\n", [])

    stored.write_bytes(b"a1\n")
    await run_through(ledger, await plans.plan_retry(ledger, EVERYTHING))
    mended = (await files_by_path(ledger))["a1.txt"]
    assert ("sha256" in mended.digests, mended.withheld) == (True, "")


async def test_a_run_that_is_killed_half_way_finishes_with_one_version_for_each_aip(either_archive, stock):
    archive = either_archive
    async with archive.running() as ledger:
        await stock(ledger, 3)
        await change_policy(ledger, digest_algorithms=["sha256"])

    async with open_ledger(archive.settings) as ledger:
        run = (await open_run(ledger)).id
        await kill_worker_at(archive, ledger, Step.REVISION)
        assert (await runs.get(ledger.db, run)).status == "running"

        await runners.work_until_idle(ledger)

        await ledger.projector.catch_up()
        assert (await runs.get(ledger.db, run)).status == "finished"
        assert [(aip.version, len(aip.versions)) for aip in await objects.every(ledger.db, AipState)] == [(2, 2)] * 3
        tables = archive.tables()
        await ledger.projector.rebuild()

    assert archive.tables() == tables
    assert archive.sql("SELECT count(*), count(DISTINCT object) FROM run_events WHERE step = $1", DIGEST) == [(9, 9)]
    assert sorted(path.name for path in (archive.home / "storage").rglob("v[0-9]")) == ["v1"] * 3 + ["v2"] * 3
