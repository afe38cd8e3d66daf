"""Write an auditor's bundle: an object's events, with all that it takes to check them away from the archive."""

import asyncio
import dataclasses
import zipfile
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, cast

from msgspec import Struct

from events import codec, merkle, notes
from events.errors import EnvironmentFault, Refused
from events.notes import Checkpoint, PrivateKey
from projections import seals, tree
from projections.seals import Signed
from projections.states import State
from services.evidence import bundle, documents
from services.evidence.bundle import BundleWriter, Earlier, Manifest, Subject
from services.operations.audit.account import Account
from services.operations.audit.proofs import Prover
from services.operations.audit.selection import select
from services.operations.keeping import sealing
from services.packages import premis
from services.runtime.ledger import Ledger
from services.storage import durable
from services.workflow.holdings import holding_of
from services.workflow.signing import Signing

# An auditor who kept one of these needs to ask for nothing. Proofs from all would grow with the ledger.
RECENT_CHECKPOINTS = 16


class Written(Struct, frozen=True):
    subject: Subject
    path: str
    events: int
    tree_size: int
    key: str
    time_stamped: bool


async def write_bundle(ledger: Ledger, state: State, target: Path, since: Sequence[Checkpoint] = ()) -> Written:
    """Seal what is pending, and write the bundle whole or not at all. It proves that it extends those `since`."""
    durable.require_free(target)
    signed = await sealing.seal(ledger)
    key = await Signing(ledger).private()
    if signed is None or not key.public.signed(signed.note):
        raise EnvironmentFault("The newest checkpoint is not signed by the current key. Run `kroniek verify`.")
    with durable.writing(target.absolute()) as file, zipfile.ZipFile(file, "w") as archive:
        manifest = await _fill(BundleWriter(archive), ledger, state, signed, key, since)
    return Written(manifest.subject, str(target), manifest.events, signed.size, str(key.public), bool(signed.stamp))


async def _fill(
    writer: BundleWriter, ledger: Ledger, state: State, signed: Signed, key: PrivateKey, since: Sequence[Checkpoint]
) -> Manifest:
    selection = await select(ledger.db, state)
    prover, account = Prover(ledger.db, Checkpoint.of(signed.note)), Account(ledger.db, selection.scope)
    with writer.member(bundle.EVENTS) as sink:
        async for event, proven in prover.prove(selection.entries()):
            sink.write(bundle.line(proven))
            selection.count(event, proven)
            await account.add(event)
    writer.add(bundle.TERMS, b"".join([bundle.line(proven) async for _, proven in prover.prove(selection.terms())]))
    for schema_id in sorted(prover.schemas):
        writer.add(bundle.schema_name(schema_id), codec.schema_files()[schema_id].read_bytes())
    writer.add(bundle.CHECKPOINT, signed.note.encode())
    if signed.stamp:
        writer.add(bundle.STAMP, notes.from_base64(signed.stamp))
    earlier = await _earlier(ledger, prover.checkpoint, selection.span, since)
    writer.add(bundle.EARLIER, b"".join(map(bundle.line, earlier)))
    async with holding_of(ledger, state, upcoming=True) as holding:
        told = dataclasses.replace(holding, events=lambda: (one for one in holding.events() if one.id in selection.ids))
        with writer.member(bundle.PREMIS) as sink:
            await asyncio.to_thread(premis.write, told, cast(IO[bytes], sink))
    objects, streams = selection.counts()
    manifest = Manifest(
        subject=Subject(state.id, state.category, state.name),
        made=datetime.now(UTC),
        schema=codec.newest_schema_id(),
        events=len(selection.ids),
        objects=objects,
        streams=streams,
        handovers=[adopted.handover for adopted in await seals.keys(ledger.db)],
    )
    writer.add(bundle.REPORT, documents.as_html(account.document(manifest, signed, key.public)).encode())
    writer.sign(manifest, key)
    return manifest


async def _earlier(
    ledger: Ledger, newest: Checkpoint, span: Sequence[int], since: Sequence[Checkpoint]
) -> list[Earlier]:
    """Recent checkpoints, those asked for, and the first over each end of the story, whose stamps date it best."""
    found = await seals.newest(ledger.db, RECENT_CHECKPOINTS + 1)
    for index in span:
        found += await seals.larger_than(ledger.db, index, 1)
    for kept in since:
        match = await seals.larger_than(ledger.db, kept.size - 1, 1)
        if not match or Checkpoint.of(match[0].note) != kept:
            raise Refused(
                f"This ledger holds no such checkpoint of {kept.size:,} events of {kept.origin}. "
                "If it is this archive's, the log was changed: run `kroniek verify --extends` with it."
            )
        found += match
    found = sorted({signed for signed in found if signed.size < newest.size}, key=lambda signed: signed.size)
    proofs = await tree.hashes(ledger.db, [merkle.consistency_path(signed.size, newest.size) for signed in found])
    return [
        Earlier(signed.note, proof, notes.from_base64(signed.stamp) if signed.stamp else None)
        for signed, proof in zip(found, proofs, strict=True)
    ]
