"""Hand in deliveries, and learn how they ended."""

from typing import Annotated

from fastapi import Header, Query, Request, Response
from msgspec import Struct

from events.errors import WrongUsage
from projections.states import DeliveryState
from projections.states.delivery import Status
from services.operations.finding import search
from services.operations.identity import sight
from services.operations.intake import check, deliveries, failed, uploads
from services.operations.paging import USUAL_LIMIT, Page, page_after
from services.runtime.ledger import Ledger
from services.web.guard import Delivering, Operating, Overseeing, Reading
from services.web.openapi import BINARY_BODY
from services.web.parameters import Cursor, IdempotencyKey, Limit, Reasoned, Wait, patiently
from services.web.routing import ANY_SIZE, ApiRouter
from services.web.site import TheLedger

router = ApiRouter("deliveries")
Count = Annotated[int | None, Query(ge=0, le=2**62)]


class Appended(Struct):
    offset: int


async def outcome(ledger: Ledger, delivery: str, wait: float) -> deliveries.Result:
    await patiently(wait, deliveries.wait(ledger, delivery))
    return await deliveries.result(ledger, delivery)


def _length(request: Request) -> int | None:
    length = request.headers.get("content-length", "")
    return min(int(length), ANY_SIZE) if length.isdecimal() else None


@router.get("/deliveries")
async def list_deliveries(
    caller: Reading, ledger: TheLedger, status: Status | None = None, cursor: Cursor = None, limit: Limit = USUAL_LIMIT
) -> Page[search.Hit]:
    return await search.packages(ledger, caller, "delivery", status, cursor, limit)


@router.post("/deliveries", status_code=202, max_body_size=ANY_SIZE, openapi_extra=BINARY_BODY)
async def deliver(
    caller: Delivering,
    ledger: TheLedger,
    request: Request,
    name: Annotated[str, Query(min_length=1, max_length=255, description="The file's own name, such as letters.zip.")],
    agreement: str | None = None,
    sha256: Annotated[str, Query(description="The body is refused if it has another.")] = "",
    declared_files: Count = None,
    declared_bytes: Count = None,
    key: IdempotencyKey = None,
    wait: Wait = 0,
) -> deliveries.Result:
    """The body is the delivery: a zip, a tar or a single file."""
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise WrongUsage("The body is a form. Send the file itself as the body, as `curl -X POST -T FILE` does.")
    plan = uploads.Plan(name, False, _length(request), agreement, declared_files, declared_bytes)
    return await outcome(ledger, await uploads.deliver(ledger, caller, plan, request.stream(), key, sha256), wait)


@router.get("/deliveries/{id}")
async def get_delivery(caller: Reading, ledger: TheLedger, id: str, wait: Wait = 0) -> deliveries.Result:
    return await outcome(ledger, (await sight.find_as(ledger, caller, DeliveryState, id)).id, wait)


@router.post("/uploads", status_code=201)
async def begin_upload(
    caller: Delivering, ledger: TheLedger, body: uploads.Plan, key: IdempotencyKey = None
) -> uploads.Upload:
    return await uploads.begin(ledger, caller, body, key)


@router.get("/uploads/{id}")
async def get_upload(caller: Delivering, ledger: TheLedger, id: str) -> uploads.Upload:
    """How far each file has come."""
    return await uploads.get(ledger, caller, id)


@router.patch("/uploads/{id}", max_body_size=ANY_SIZE, openapi_extra=BINARY_BODY)
async def append_to_upload(
    caller: Delivering,
    ledger: TheLedger,
    request: Request,
    id: str,
    offset: Annotated[int, Header(alias="Upload-Offset", ge=0, le=2**62)] = 0,
    path: Annotated[str, Query(description="In a folder, the file's path. A closing slash makes a folder.")] = "",
    modified: Annotated[float | None, Query(ge=-(2**31), le=2**33, description="In seconds since 1970.")] = None,
) -> Appended:
    """Add the body to a file. What has arrived when a request breaks off is kept."""
    length = _length(request) or 0
    return Appended(await uploads.append(ledger, caller, id, request.stream(), offset, path, modified, length))


@router.post("/uploads/{id}/check")
async def check_upload(caller: Delivering, ledger: TheLedger, id: str) -> check.Verdict:
    """The verdict on structure, metadata and checksums. Nothing is recorded."""
    return await uploads.examine(ledger, caller, id)


@router.post("/uploads/{id}/submit", status_code=202)
async def submit_upload(caller: Delivering, ledger: TheLedger, id: str, wait: Wait = 0) -> deliveries.Result:
    return await outcome(ledger, await uploads.submit(ledger, caller, id), wait)


@router.delete("/uploads/{id}", status_code=204)
async def abandon_upload(caller: Delivering, ledger: TheLedger, id: str) -> Response:
    await uploads.abandon(ledger, caller, id)
    return Response(status_code=204)


@router.get("/failed")
async def list_failed(
    _: Overseeing, ledger: TheLedger, cursor: Cursor = None, limit: Limit = USUAL_LIMIT
) -> Page[failed.Failed]:
    """The rejected and quarantined deliveries, which wait for a release or a discard."""
    found = await failed.listed(ledger)
    return page_after(found, cursor, limit, lambda one: f"{one.submitted:%Y%m%d%H%M%S%f}.{one.delivery}")


@router.post("/deliveries/{id}/release", status_code=202)
async def release_delivery(
    caller: Operating, ledger: TheLedger, id: str, body: Reasoned, wait: Wait = 0
) -> deliveries.Result:
    """Take a rejected or quarantined delivery in as it is."""
    delivery = (await sight.find_as(ledger, caller, DeliveryState, id)).id
    await failed.release(ledger, delivery, caller.agent, body.reason)
    return await outcome(ledger, delivery, wait)


@router.post("/deliveries/{id}/discard")
async def discard_delivery(caller: Operating, ledger: TheLedger, id: str, body: Reasoned) -> deliveries.Result:
    """Remove a rejected or quarantined delivery's files. Its events stay."""
    delivery = (await sight.find_as(ledger, caller, DeliveryState, id)).id
    await failed.discard(ledger, delivery, caller.agent, body.reason)
    return await deliveries.result(ledger, delivery)
