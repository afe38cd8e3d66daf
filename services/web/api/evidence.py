"""What an auditor asks for: bundles, checkpoints, keys, the check of the ledger, and the report."""

import asyncio
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import Query, Response
from msgspec import Struct

from events.errors import WrongUsage
from events.notes import Checkpoint, PublicKey
from projections import seals
from services.evidence import documents
from services.operations import audit
from services.operations.finding import lookup
from services.operations.identity import sight
from services.operations.keeping import sealing
from services.operations.report import report
from services.operations.verification import LedgerVerdict, verify_ledger
from services.web.guard import Administering, Overseeing, SignedIn
from services.web.openapi import answering
from services.web.parameters import Since, Text, Until
from services.web.routing import ApiRouter
from services.web.sending import send_written
from services.web.site import TheLedger

ZIP = "application/zip"
REPORT_TYPES = {"json": "application/json", "text": "text/plain", "csv": "text/csv", "html": "text/html"}
# The report has a style sheet in it, and nothing else that a browser must load or run.
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'; sandbox"

router = ApiRouter("evidence")


class Key(Struct):
    key: str


class Rotation(Struct, forbid_unknown_fields=True):
    """`lost`: the old private key is gone. `new_tree`: sealed events are lost for good, so all is sealed anew."""

    reason: Text = ""
    lost: bool = False
    new_tree: bool = False


class Verification(Struct, forbid_unknown_fields=True):
    """`extends` is the text of a checkpoint that was kept. `strict` fails a ledger with events that are not sealed."""

    key: Text | None = None
    extends: Text | None = None
    strict: bool = False


def _checkpoint(text: str) -> Checkpoint:
    try:
        return Checkpoint.of(text.replace("\r\n", "\n").strip() + "\n")
    except ValueError as fault:
        raise WrongUsage("That is no checkpoint. Give the text that /api/checkpoint gave, or a bundle's.") from fault


def _key(text: str) -> PublicKey:
    try:
        return PublicKey.parse(text)
    except ValueError as fault:
        raise WrongUsage("That is no public key. Give the line that /api/key gave.") from fault


@router.get("/objects/{id}/bundle", **answering(ZIP))
async def download_bundle(
    caller: Overseeing,
    ledger: TheLedger,
    id: str,
    since: Annotated[tuple[str, ...], Query(max_length=16, description="A checkpoint that the bundle extends.")] = (),
) -> Response:
    """The evidence that `kroniek audit` writes. Check it away from the archive, with `kroniek verify`."""
    state, kept = await sight.find(ledger, caller, id), [_checkpoint(text) for text in since]

    async def write(folder: Path) -> Path:
        await audit.write_bundle(ledger, state, folder / "bundle.zip", kept)
        return folder / "bundle.zip"

    return await send_written(ledger, write, ZIP, f"{state.id}-audit.zip")


@router.get("/checkpoint")
async def show_checkpoint(_: Overseeing, ledger: TheLedger) -> dict[str, Any]:
    """A signed checkpoint over all that the log holds, for an auditor to keep."""
    return await sealing.checkpoint(ledger)


@router.get("/key")
async def show_key(_: SignedIn, ledger: TheLedger) -> Key:
    return Key(str(await sealing.public_key(ledger)))


@router.get("/key/history")
async def list_keys(_: Overseeing, ledger: TheLedger) -> list[dict[str, Any]]:
    return [key._asdict() for key in await seals.keys(ledger.db)]


@router.post("/key/rotation")
async def rotate_key(caller: Administering, ledger: TheLedger, body: Rotation) -> Key:
    """Sign with a new key from now on. Earlier bundles stay valid."""
    if body.new_tree and not body.reason.strip():
        raise WrongUsage("Giving up the tree needs a reason, which every later verification shows.")
    key = await sealing.rotate_key(ledger, caller.agent, body.reason, lost=body.lost, new_tree=body.new_tree)
    return Key(str(key))


@router.post("/verification")
async def verify(_: Overseeing, ledger: TheLedger, body: Verification) -> LedgerVerdict:
    """Check the log against its checkpoints, and the projections against a replay. Nothing is changed."""
    key = None if body.key is None else _key(body.key)
    kept = None if body.extends is None else _checkpoint(body.extends)
    return await verify_ledger(ledger, key=key, kept=kept, strict=body.strict)


@router.get("/report", **answering(*REPORT_TYPES.values()))
async def report_on_period(
    _: Overseeing,
    ledger: TheLedger,
    since: Since = None,
    until: Until = None,
    section: Annotated[tuple[str, ...], Query(max_length=20)] = (),
    format: Literal["json", "text", "csv", "html"] = "json",
) -> Response:
    document = await report(ledger, lookup.period(since, until), section)
    text = await asyncio.to_thread(documents.render, document, format)
    return Response(text, media_type=REPORT_TYPES[format], headers={"Content-Security-Policy": _REPORT_POLICY})
