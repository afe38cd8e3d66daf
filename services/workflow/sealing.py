"""Fold the log into one Merkle tree, and sign checkpoints of it.

A seal takes two events. The first proposes the next leaves, under an id that follows from the size of the tree, so
of two rivals the log keeps one. Only the tree that is then read back from the log is signed, in the second. A sealer
that loses the race, or is killed in between, has therefore signed nothing that another could contradict.
"""

import asyncio
from contextlib import suppress
from pathlib import Path

from events import merkle, notes
from events.details.seals import STREAM, CheckpointSigned, TimeStamped
from events.errors import EnvironmentFault, KroniekError
from events.ids import derived_id
from events.log import Message
from events.model import Detail, originate
from events.notes import BadNote, Checkpoint, PublicKey
from events.vocabulary import Step
from projections import seals, trail, tree
from projections.seals import Signed
from services.evidence import timestamps
from services.storage import checkpoints
from services.storage.location import Location
from services.workflow import preserved_log
from services.workflow.context import Context
from services.workflow.signing import Signing


class Sealer:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._db = context.db
        self.signing = Signing(context)

    async def newest(self) -> Signed | None:
        return next(iter(await seals.newest(self._db)), None)

    async def seal(self) -> None:
        """See to a checkpoint that covers all that the log holds now. With no news, nothing is added."""
        await self._context.projector.catch_up()
        if await seals.pending(self._db):
            await self.order()
        size, newest = (await tree.head(self._db)).size, await self.newest()
        if size > (newest.size if newest else 0):
            await self._sign()

    async def witness(self) -> list[str]:
        """Have the newest checkpoint time-stamped, and put checkpoints on every location. Returns what failed."""
        faults = []
        try:
            await self._stamp()
        except KroniekError as fault:
            faults.append(str(fault))
        try:
            await self._publish()
        except EnvironmentFault as fault:
            faults.append(f"The newest checkpoint is not on every location. {fault}")
        return faults

    async def _record(self, step: Step, id: str, note: str, detail: Detail) -> bool:
        """Append, read back, and say whether this event is the one that counts."""
        message = Message.of(originate(step, STREAM, id=id, note=note, detail=detail))
        await self._context.log.append([message])
        await self._context.projector.catch_up()
        entry = await trail.find(self._db, id)
        return entry is not None and entry.value == message.value

    async def order(self) -> None:
        """The first half of a seal, and the costly one: all that waits gets its place in the tree."""
        await self.signing.private()
        while ordered := await seals.next_leaves(self._db, self._context.log.identity):
            note = f"{sum(len(run.leaves) for run in ordered.runs):,} events become leaves"
            id = derived_id("leaves", ordered.origin, str(ordered.start))
            won = bool(ordered.runs) and await self._record(Step.SEALING, id, note, ordered)
            if await tree.head(self._db) == (ordered.origin, ordered.start):
                raise EnvironmentFault(f"The tree cannot grow past {ordered.start:,} leaves. Run `kroniek verify`.")
            if won and ordered.exhausted:
                return

    async def _sign(self) -> None:
        # These are read first: a rival may sign meanwhile, but never what the log does not hold yet.
        witnessed = await asyncio.to_thread(self._witnessed, (await tree.head(self._db)).origin)
        await self._context.projector.catch_up()
        key = await self.signing.private()
        witnessed += [signed.note for signed in await seals.newest(self._db)]
        origin, size = await tree.head(self._db)
        if origin != key.name or not size:
            return
        [[root]] = await tree.hashes(self._db, [[merkle.Span(0, size)]])
        checkpoint = Checkpoint(origin, size, root)
        for earlier in await self._genuine(witnessed, origin):
            await self._require_extension(earlier, checkpoint)
        note = notes.sign(checkpoint.text, key)
        id = derived_id("checkpoint", origin, str(size))
        await self._record(Step.SEALING, id, f"checkpoint of {size:,} events", CheckpointSigned(note))
        await asyncio.to_thread(self.signing.keyring.remember, origin, note)

    def _witnessed(self, origin: str) -> list[str]:
        """Checkpoints that a change to the database, or a return to its backup, does not reach."""
        stored = [_newest_on(location, origin) for location in self._context.locations]
        return [*self.signing.keyring.remembered().values(), *stored]

    async def _genuine(self, candidates: list[str], origin: str) -> set[Checkpoint]:
        keys = [PublicKey.parse(adopted.key) for adopted in reversed(await seals.keys(self._db))]
        genuine = set()
        for note in set(candidates):
            with suppress(BadNote):
                if Checkpoint.of(note).origin == origin and any(key.signed(note) for key in keys):
                    genuine.add(Checkpoint.of(note))
        return genuine

    async def _require_extension(self, earlier: Checkpoint, new: Checkpoint) -> None:
        if 0 < earlier.size <= new.size:
            [proof] = await tree.hashes(self._db, [merkle.consistency_path(earlier.size, new.size)])
            if merkle.proves_consistency(proof, earlier.size, earlier.root, new.size, new.root):
                return
        raise EnvironmentFault(
            f"The log no longer holds what the checkpoint of {earlier.size:,} events covers, so nothing is signed. "
            "Run `kroniek verify`. If the loss cannot be mended, `kroniek key rotate --new-tree` goes on from here."
        )

    async def _stamp(self) -> None:
        settings = self.signing.settings
        newest = await self.newest() if settings.authority else None
        if not newest or newest.stamp:
            return
        certificate = settings.authority_certificate
        roots = timestamps.certificates(Path(certificate).expanduser()) if certificate else []
        response = await asyncio.to_thread(timestamps.request, settings.authority, newest.note.encode(), roots)
        checkpoint = Checkpoint.of(newest.note)
        await self._record(
            Step.TIME_STAMPING,
            derived_id("stamp", checkpoint.origin, str(checkpoint.size)),
            f"time stamp on the checkpoint of {checkpoint.size:,} events",
            TimeStamped(checkpoint.origin, checkpoint.size, notes.to_base64(response)),
        )

    async def _publish(self) -> None:
        missing = {location: await self._missing_on(location) for location in self._context.locations}
        if any(missing.values()):
            # The events go first: a location must be able to bring back all that its checkpoints cover.
            async with preserved_log.writing(self._context) as writer:
                await writer.write_on(self._context.log, await writer.position(self._context.log))
                await asyncio.to_thread(writer.on_each, lambda one: checkpoints.publish(one, missing[one]))

    async def _missing_on(self, location: Location) -> list[str]:
        origin = (await tree.head(self._db)).origin
        stored = await self._genuine([await asyncio.to_thread(_newest_on, location, origin)], origin)
        missing = await seals.larger_than(self._db, max((checkpoint.size for checkpoint in stored), default=0))
        return [signed.note for signed in missing]


def _newest_on(location: Location, origin: str) -> str:
    """Empty if the location has none, or is away. Writing to it reports the latter."""
    with suppress(OSError, EnvironmentFault):
        return checkpoints.newest(location, origin)
    return ""
