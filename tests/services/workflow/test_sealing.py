import asyncio
import dataclasses
import shutil
import stat

import pytest

from events.codec import decode
from events.details.seals import CheckpointSigned
from events.errors import EnvironmentFault, WrongUsage
from events.log import pages
from events.notes import Checkpoint
from projections import seals, trail
from projections.projector import Projector
from services.operations.keeping import sealing
from services.operations.verification import verify_ledger
from services.runtime.ledger import open_ledger
from services.storage import checkpoints
from services.workflow.sealing import Sealer
from services.workflow.signing import Signing
from tests.support.archive import TESTER
from tests.support.evidence import as_superuser, remarks, rules


async def messages(ledger):
    return [record.value async for page in pages(ledger.log, {}) for record in page.records]


async def assert_all_signed_agree(ledger):
    """Repeats count too: on Kafka the loser's messages stay on the topic, for anyone to read."""
    details = [decode(message).detail for message in await messages(ledger)]
    signed = {detail.checkpoint for detail in details if isinstance(detail, CheckpointSigned)}
    assert signed == {one.note for one in await seals.larger_than(ledger.db, 0)}
    verdict = await verify_ledger(ledger, strict=True)
    assert (verdict.problems, verdict.checkpoints) == ([], len(signed))


def rival(ledger, log=None):
    """A sealer as another process has it: with a projector of its own."""
    return Sealer(dataclasses.replace(ledger, log=log or ledger.log, projector=Projector(ledger.db, ledger.log)))


class Interrupted:
    """A log that calls `before` and `after` around each append."""

    def __init__(self, log, before=None, after=None):
        self._log, self._before, self._after = log, before, after

    def __getattr__(self, name):
        return getattr(self._log, name)

    async def append(self, batch):
        if self._before:
            await self._before()
        await self._log.append(batch)
        if self._after:
            await self._after()


async def test_an_idle_ledger_does_not_grow(archive):
    async with open_ledger(archive.settings) as ledger:
        assert await sealing.seal(ledger) is None
        assert await messages(ledger) == []
        await ledger.record(remarks(5))
        first = await sealing.seal(ledger)
        before = await messages(ledger), sorted(archive.home.rglob("*"))

        assert [await sealing.seal(ledger) for _ in range(3)] == [first] * 3
        assert (await messages(ledger), sorted(archive.home.rglob("*"))) == before
        assert first.size == 6  # With the event that names the key.


async def test_a_backlog_is_sealed_in_parts_under_one_checkpoint(archive, monkeypatch):
    monkeypatch.setattr(seals, "PART_LEAVES", 70)
    monkeypatch.setattr(seals, "PART_BYTES", 6200)
    async with open_ledger(archive.settings) as ledger:
        await ledger.record([event for stream in "zyx" for event in remarks(150, stream)])

        signed = await sealing.seal(ledger)

        assert signed.size == await trail.length(ledger.db) - 2 > 456
        await assert_all_signed_agree(ledger)


async def test_a_sealer_that_loses_the_race_signs_the_winners_tree(either_archive):
    async with open_ledger(either_archive.settings) as ledger:
        await ledger.record(remarks(7))
        await Signing(ledger).public()
        overtakes = [remarks(3, "earlier in the alphabet")]

        async def overtake():
            if overtakes:
                await ledger.record(overtakes.pop())
                await Sealer(ledger).seal()

        await rival(ledger, Interrupted(ledger.log, before=overtake)).seal()

        assert [signed.size for signed in await seals.larger_than(ledger.db, 0)] == [11]
        await assert_all_signed_agree(ledger)


async def test_many_sealers_and_writers_at_once_agree_from_the_first_key_on(either_archive):
    async with open_ledger(either_archive.settings) as ledger:

        async def work(number):
            for _ in range(4):
                await ledger.record(remarks(number + 1, f"stream {number}"))
                await rival(ledger).seal()

        await asyncio.gather(*map(work, range(4)))
        await Sealer(ledger).seal()

        assert len(await seals.keys(ledger.db)) == len(list((either_archive.home / "keys").glob("*.key"))) == 1
        await assert_all_signed_agree(ledger)


@pytest.mark.parametrize("side", ["before", "after"])
async def test_a_sealer_that_dies_at_any_append_leaves_nothing_to_contradict(archive, side):
    async with open_ledger(archive.settings) as ledger:
        # The first round dies at the key, and the later ones at the leaves and at the checkpoint.
        for survived in (0, 0, 1):
            await ledger.record(remarks(3))
            lives = iter(range(survived))

            async def die(lives=lives):
                if next(lives, None) is None:
                    raise ConnectionAbortedError

            with pytest.raises(ConnectionAbortedError):
                await rival(ledger, Interrupted(ledger.log, **{side: die})).seal()
            await ledger.record(remarks(2, "meanwhile"))
            await sealing.seal(ledger)

            await assert_all_signed_agree(ledger)


async def test_the_key_is_its_owners_alone_and_in_neither_log_nor_storage(archive):
    async with open_ledger(archive.settings) as ledger:
        await ledger.record(remarks(1))
        await sealing.seal(ledger)
        (path,) = (archive.home / "keys").glob("*.key")
        key = await Signing(ledger).private()
        stored = [file.read_bytes() for file in (archive.home / "storage").rglob("*") if file.is_file()]

        assert [stat.S_IMODE(one.stat().st_mode) for one in (path, path.parent)] == [0o600, 0o700]
        for secret in (key.seed, key.reveal()[-40:].encode()):
            assert not any(secret in content for content in [*await messages(ledger), *stored])
        path.chmod(0o644)
        with pytest.raises(EnvironmentFault, match="chmod 600"):
            await Signing(ledger).private()
    archive.configure(sealing_keys=archive.home / "storage" / "keys")
    async with open_ledger(archive.settings) as ledger:
        with pytest.raises(WrongUsage, match="lies in storage location primary"):
            await sealing.seal(ledger)


async def test_a_rotated_key_goes_on_with_the_same_tree(archive):
    async with open_ledger(archive.settings) as ledger:
        await ledger.record(remarks(4))
        kept, old = await sealing.seal(ledger), await sealing.public_key(ledger)

        new = await sealing.rotate_key(ledger, TESTER, "yearly")

        newest = await sealing.seal(ledger)
        assert (new.signed(newest.note), old.signed(newest.note), Signing(ledger).keyring.holds(old)) == (1, 0, 0)
        assert (await verify_ledger(ledger, key=old, kept=Checkpoint.of(kept.note))).problems == []


async def test_a_lost_key_stops_sealing_until_a_person_replaces_it(archive):
    async with open_ledger(archive.settings) as ledger:
        old = await sealing.public_key(ledger)
        shutil.rmtree(archive.home / "keys")
        await ledger.record(remarks(2))

        with pytest.raises(EnvironmentFault, match="key rotate --lost"):
            await sealing.seal(ledger)
        assert rules(await verify_ledger(ledger), "warning") == {"key.unconfirmed", "event.unsealed"}
        await sealing.rotate_key(ledger, TESTER, "disk failed", lost=True)

        verdict = await verify_ledger(ledger, strict=True)
        assert (verdict.valid, rules(verdict, "warning")) == (True, {"key.not-handed-over"})
        assert rules(await verify_ledger(ledger, key=old)) == {"key.other"}


@pytest.mark.parametrize("witness", ["keys", "storage"])
async def test_a_log_put_back_from_a_backup_is_not_signed_until_the_tree_is_given_up(archive, witness):
    async with open_ledger(archive.settings) as ledger:
        await ledger.record(remarks(3))
        await sealing.seal(ledger)
        backup = (await ledger.log.end())[0]
        await ledger.record(remarks(3))
        await sealing.seal(ledger)
        await as_superuser(ledger, "DELETE FROM log.events WHERE position >= $1", backup)
        await ledger.projector.rebuild()
        for path in archive.home.rglob({"keys": "newest", "storage": "*.checkpoint"}[witness]):
            path.unlink()
        await ledger.record(remarks(20))

        with pytest.raises(EnvironmentFault, match="nothing is signed"):
            await sealing.seal(ledger)
        assert rules(await verify_ledger(ledger)) == {"log.rewritten"}
        await sealing.rotate_key(ledger, TESTER, "restored from a backup", new_tree=True)

        verdict = await verify_ledger(ledger, strict=True)
        assert (verdict.valid, rules(verdict, "warning")) == (True, {"key.new-tree", "log.rewritten"})
        assert verdict.sealed == verdict.events - 2


async def test_a_location_that_was_away_gets_every_checkpoint_it_missed(archive, tmp_path):
    second = tmp_path / "second"
    archive.configure(locations=f"second={second}")
    async with open_ledger(archive.settings) as ledger:
        sealer = Sealer(ledger)
        await sealing.public_key(ledger)
        second.rename(tmp_path / "away")
        for _ in range(2):
            await ledger.record(remarks(1))
            await sealer.seal()
            (fault,) = await sealer.witness()
            assert "second" in fault
        shutil.rmtree(second, ignore_errors=True)
        (tmp_path / "away").rename(second)

        assert await sealer.witness() == []
        here, there = (dict(checkpoints.every(location)) for location in ledger.locations)
        assert here == there
        assert set(there.values()) == {signed.note for signed in await seals.larger_than(ledger.db, 0)}
        assert len(there) == 4
