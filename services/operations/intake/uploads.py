"""Take a delivery in over the network: in one request, or in parts that can be resumed."""

import asyncio
import hashlib
import os
import shutil
from collections.abc import AsyncIterator, Callable
from typing import Annotated

import msgspec
from msgspec import Meta, Struct, structs

from events.errors import NotFound, Refused, WrongUsage
from events.ids import derived_id, new_id
from events.terms.agreement import DEFAULT
from projections import objects
from projections.orders import account_of
from services.operations.identity import sight
from services.operations.identity.callers import Caller, Forbidden
from services.operations.intake import check, deliveries
from services.operations.terms import agreements
from services.runtime.ledger import Ledger
from services.storage.digests import CHUNK
from services.storage.upload_area import UploadArea, parts_of
from services.workflow.tools import Job, run

# The ledger's own database may be on the same disk.
KEPT_FREE = 256 * 2**20
Count = Annotated[int, Meta(ge=0, le=2**62)]


class UploadSettings(Struct, frozen=True):
    """`KRONIEK_UPLOAD_LIMIT` is the most bytes in one uploaded file."""

    limit: Count = 2**40


class TooLarge(Refused):
    """More than the archive takes."""


class Plan(Struct, frozen=True, forbid_unknown_fields=True):
    """A delivery that is one file, such as a zip or a tar, or else a `folder`. `size` is that of all its files."""

    name: Annotated[str, Meta(min_length=1, max_length=255)]
    folder: bool = False
    size: Count | None = None
    agreement: str | None = None
    declared_files: Count | None = None
    declared_bytes: Count | None = None


class Upload(Struct):
    """`files` gives the offset at which each file goes on. The one file of a delivery has the empty path."""

    id: str
    plan: Plan
    submitted: bool
    files: dict[str, int]


async def usable_agreements(ledger: Ledger, caller: Caller) -> list[agreements.Shown]:
    """A producer that has agreements of its own must deliver under one of them. Others use those that name nobody."""
    listed = await agreements.listed(ledger)
    if caller.confined_to is None:
        return listed
    own = [one for one in listed if one.agreement.producer == caller.confined_to]
    return own or [one for one in listed if not one.agreement.producer]


async def _agreement(ledger: Ledger, caller: Caller, name: str | None) -> agreements.Shown:
    usable = {one.name: one for one in await usable_agreements(ledger, caller)}
    chosen = name or (next(iter(usable)) if len(usable) == 1 else DEFAULT)
    if chosen not in usable:
        fault = Forbidden if name and caller.confined_to else WrongUsage
        raise fault(f"You have no agreement {chosen}. Name one of: {', '.join(usable)}.")
    return usable[chosen]


def _require_room(ledger: Ledger, size: int, more: int) -> None:
    if size > (limit := ledger.settings.section("upload", UploadSettings).limit):
        raise TooLarge(f"An upload is limited to {limit:,} bytes. Deliver it in parts, or by the drop folder.")
    zone = ledger.quarantine.root
    if shutil.disk_usage(zone if zone.exists() else ledger.settings.home).free - more < KEPT_FREE:
        raise TooLarge("The archive has no room for this upload now. Tell its operator.")


async def begin(ledger: Ledger, caller: Caller, plan: Plan, key: str | None = None) -> Upload:
    """The same `key` again gives the first upload, as far as it has come."""
    if len(parts_of(plan.name)) != 1:
        raise WrongUsage(f"The name {plan.name} holds a slash. Give the delivery's own name only.")
    _require_room(ledger, 0 if plan.folder else plan.size or 0, plan.size or 0)
    plan = structs.replace(plan, agreement=(await _agreement(ledger, caller, plan.agreement)).name)
    id = derived_id("upload", _account(caller), key) if key else new_id()
    insert = "INSERT INTO runtime.uploads (id, account, plan) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING"
    await ledger.db.execute(insert, id, _account(caller), msgspec.json.encode(plan).decode())
    upload = await get(ledger, caller, id)
    if upload.plan != plan:
        raise Refused(f"That idempotency key was used for {upload.plan.name}. Give each delivery a key of its own.")
    return upload


def _account(caller: Caller) -> str:
    return derived_id(account_of(caller.agent), caller.confined_to or "")


async def _plan(ledger: Ledger, caller: Caller, id: str) -> Plan:
    row = await ledger.db.fetchrow("SELECT account, plan FROM runtime.uploads WHERE id = $1", id)
    if row is None or row["account"] != _account(caller):
        raise (sight.Hidden if row else NotFound)(f"You have no upload {id}. Begin a new one.")
    return msgspec.json.decode(row["plan"], type=Plan)


async def _is_submitted(ledger: Ledger, id: str) -> bool:
    await ledger.projector.catch_up()
    return bool(await objects.load(ledger.db, [id]))


async def _require_open(ledger: Ledger, id: str) -> None:
    if await _is_submitted(ledger, id):
        raise Refused(f"Upload {id} has been handed in, and cannot be changed. Begin a new one.")


async def get(ledger: Ledger, caller: Caller, id: str) -> Upload:
    plan, submitted = await _plan(ledger, caller, id), await _is_submitted(ledger, id)
    files = {} if submitted else await asyncio.to_thread(UploadArea(ledger.quarantine, id).sizes, plan.name)
    return Upload(id, plan, submitted, files)


async def append(
    ledger: Ledger,
    caller: Caller,
    id: str,
    chunks: AsyncIterator[bytes],
    offset: int,
    path: str = "",
    modified: float | None = None,
    length: int = 0,
) -> int:
    """Add to a file, and give its new size. What has arrived when the request breaks off is kept.

    In a folder, `path` names the file; with a closing slash it makes an empty folder.
    """
    plan, area = await _plan(ledger, caller, id), UploadArea(ledger.quarantine, id)
    if bool(path) != plan.folder:
        raise WrongUsage(
            "Each file of a folder needs a path." if plan.folder else "One file has no path. Leave it out."
        )
    await _require_open(ledger, id)
    _require_room(ledger, offset + length, length)
    with area.held(alone=False):
        await _require_open(ledger, id)
        await ledger.db.execute("UPDATE runtime.uploads SET touched = now() WHERE id = $1", id)
        inside = f"{plan.name}/{path}" if plan.folder else plan.name
        if inside.endswith("/"):
            area.make_folder(inside.removesuffix("/"))
            return 0
        with area.appending(inside) as file:
            if (size := os.fstat(file).st_size) != offset:
                raise Refused(f"{inside} has {size} bytes so far, not {offset}. Go on from offset {size}.")
            size = await _write(ledger, file, chunks, offset, plan.size)
            if modified is not None:
                os.utime(file, (modified, modified))
            return size


async def _write(
    ledger: Ledger,
    file: int,
    chunks: AsyncIterator[bytes],
    size: int,
    most: int | None,
    see: Callable[[bytes], object] = len,
) -> int:
    def write(data: bytes) -> None:
        _require_room(ledger, size, len(data))
        see(data)
        view = memoryview(data)
        while view:
            view = view[os.write(file, view) :]

    waiting = bytearray()
    try:
        async for chunk in chunks:
            if most is not None and size + len(chunk) > most:
                raise TooLarge(f"The upload was said to have {most:,} bytes, and has more. Begin a new one.")
            size += len(chunk)
            waiting += chunk
            if len(waiting) >= CHUNK:
                data, waiting = bytes(waiting), bytearray()
                await asyncio.to_thread(write, data)
    finally:
        await asyncio.to_thread(write, bytes(waiting))
        await asyncio.to_thread(os.fsync, file)
    return size


def _require_whole(area: UploadArea, plan: Plan) -> None:
    sizes = area.sizes(plan.name)
    if not (area.folder / plan.name).exists() or plan.size not in (None, sum(sizes.values())):
        whole = "" if plan.size is None else f" of {plan.size:,}"
        raise Refused(f"{sum(sizes.values()):,}{whole} bytes of {plan.name} have arrived. Send the rest first.")
    area.sync()


async def _submit(ledger: Ledger, caller: Caller, id: str, plan: Plan, area: UploadArea) -> None:
    await asyncio.to_thread(_require_whole, area, plan)
    await deliveries.submit(
        ledger,
        area.folder / plan.name,
        caller.agent,
        (await _agreement(ledger, caller, plan.agreement)).name,
        id=id,
        producer=caller.confined_to or "",
        declared_files=plan.declared_files,
        declared_bytes=plan.declared_bytes,
    )


async def submit(ledger: Ledger, caller: Caller, id: str) -> str:
    """Hand the upload in, and give the id of the delivery, which is its own. Doing so again changes nothing."""
    plan, area = await _plan(ledger, caller, id), UploadArea(ledger.quarantine, id)
    if not await _is_submitted(ledger, id):
        with area.held(alone=True):
            await _submit(ledger, caller, id, plan, area)
    return id


async def deliver(
    ledger: Ledger, caller: Caller, plan: Plan, chunks: AsyncIterator[bytes], key: str | None = None, sha256: str = ""
) -> str:
    """Take in one file, sent whole. With the same `key` it can be sent again, and is taken once."""
    upload, digest = await begin(ledger, caller, plan, key), hashlib.sha256()
    area = UploadArea(ledger.quarantine, upload.id)
    if not upload.submitted:
        with area.held(alone=True):
            await _require_open(ledger, upload.id)
            try:
                with area.appending(plan.name) as file:
                    os.truncate(file, 0)
                    await _write(ledger, file, chunks, 0, plan.size, digest.update)
                if sha256 and sha256.lower() != digest.hexdigest():
                    raise WrongUsage(f"{plan.name} arrived with SHA-256 {digest.hexdigest()}. Send it again.")
            except BaseException:
                area.remove()
                raise
            await ledger.db.execute(
                "UPDATE runtime.uploads SET sha256 = $2 WHERE id = $1", upload.id, digest.hexdigest()
            )
            await _submit(ledger, caller, upload.id, upload.plan, area)
        return upload.id
    async for chunk in chunks:
        digest.update(chunk)
    if await ledger.db.fetchval("SELECT sha256 FROM runtime.uploads WHERE id = $1", upload.id) != digest.hexdigest():
        raise Refused("That idempotency key was used for other content. Give each delivery a key of its own.")
    return upload.id


async def examine(ledger: Ledger, caller: Caller, id: str) -> check.Verdict:
    """The verdict of `kroniek check`. It is given in a worker, within limits, since no scanner has seen the files."""
    plan, area = await _plan(ledger, caller, id), UploadArea(ledger.quarantine, id)
    await _require_open(ledger, id)
    with area.held(alone=True):
        await asyncio.to_thread(_require_whole, area, plan)
        size = sum((await asyncio.to_thread(area.sizes, plan.name)).values())
        terms = (await _agreement(ledger, caller, plan.agreement)).agreement
        arguments = (area.folder / plan.name, terms, plan.declared_files, plan.declared_bytes)
        return await run(ledger.tools, Job(check.check, arguments, size, effort=4))


async def abandon(ledger: Ledger, caller: Caller, id: str) -> None:
    await _plan(ledger, caller, id)
    await _require_open(ledger, id)
    with (area := UploadArea(ledger.quarantine, id)).held(alone=True):
        await _require_open(ledger, id)
        await asyncio.to_thread(area.remove)
        await ledger.db.execute("DELETE FROM runtime.uploads WHERE id = $1", id)
