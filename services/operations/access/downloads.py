"""Hand out a stored file or a DIP, and record who fetched it."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

from events.details.access import Fetched
from events.errors import Refused
from events.ids import derived_id
from events.model import Link, originate
from events.vocabulary import Category, Step
from projections import aips, objects, trail
from projections.orders import Order
from projections.states import AipState, FileState
from services.operations.access import order_agreements, orders
from services.operations.identity import sight
from services.operations.identity.callers import Caller, Forbidden, May
from services.packages.dip import top_folder
from services.runtime.ledger import Ledger
from services.storage.ranges import CheckedRanges
from services.workflow.placement import copies_of
from services.workflow.rights import Lineages, day_of

REMEMBERED = 256


class Content(NamedTuple):
    name: str
    size: int
    sha512: str
    media_type: str
    ranges: CheckedRanges


async def refusal(ledger: Ledger, caller: Caller, file: FileState) -> str | None:
    """Why a caller who sees a file may not have it without an order. All get an access copy that they may view."""
    if file.withheld:
        return f"{file.path} is withheld: {file.withheld}"
    if caller.may(May.FETCH):
        return None
    terms = await order_agreements.agreement_for(ledger, caller.groups)
    agreed = "view" in set(terms.uses) - set(terms.licence_for) and "files" in terms.forms and "access" in terms.roles
    if file.role != "access" or not agreed:
        return f"{file.path} is handed out only in a DIP. Place an order."
    lineages = await Lineages.of(ledger.db, [file.entity or ""])
    ruling = lineages.rule(file.entity, "view", caller.groups, day_of(datetime.now(UTC)))
    return None if ruling.verdict == "granted" else f"{file.path} {ruling.reason}."


async def record(ledger: Ledger, caller: Caller, what: Link, delivery: str, form: str) -> None:
    """Once an hour for each caller and object: a player asks for a hundred ranges."""
    id = derived_id("fetched", what.id, form, caller.identifier, caller.name, f"{datetime.now(UTC):%Y-%m-%dT%H}")
    if not await trail.recorded(ledger.db, [id]):
        told = {"id": id, "objects": [what], "agents": [caller.agent], "delivery": delivery, "detail": Fetched(form)}
        await ledger.record([originate(Step.DISSEMINATION, delivery, note="Fetched over HTTP.", **told)])  # type: ignore[arg-type]


class Downloads:
    """Remembers the files that it has lately read whole."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._checked: OrderedDict[tuple[str, ...], asyncio.Task[CheckedRanges]] = OrderedDict()

    async def file(self, caller: Caller, file: FileState) -> Content:
        if reason := await refusal(self._ledger, caller, file):
            raise Forbidden(reason)
        held = (await aips.holding(self._ledger.db, [file.id])).get(file.id, [])
        holders = (await objects.load_as(self._ledger.db, AipState, held)).values()
        aip = next((aip for aip in holders if aip.status == "stored"), None)
        if aip is None and any(aip.gone for aip in holders):
            raise sight.Gone(f"{file.path} was disposed of. /id/{file.id} tells when and why.")
        if aip is None:
            raise Refused(f"{file.path} is not in storage. Its delivery {file.delivery} tells how it stands.")
        sha512 = file.digests["sha512"]

        def check() -> CheckedRanges:
            copies = copies_of(aip, self._ledger.locations)
            if sha512 not in copies.inventory.manifest:
                raise Refused(f"{file.path} is still being stored. Try again later.")
            key = f"{copies.folder}/{copies.inventory.manifest[sha512][0]}"
            complaint = f"{file.path} is damaged on every location. The operator must run `kroniek fixity --repair`."
            return CheckedRanges([partial(location.open, key) for location in copies.locations], sha512, complaint)

        ranges = await self._ranges((aip.id, sha512, *aip.copies), check)
        await record(self._ledger, caller, Link(file.id, Category.FILE), file.delivery, "file")
        return Content(file.path.rpartition("/")[2], file.size, sha512, file.format.mime if file.format else "", ranges)

    async def dip(self, caller: Caller, order: Order) -> Content:
        path = await orders.dip_path(self._ledger, order)
        complaint = f"The DIP of order {order.id} was damaged after it was made. Place a new order."
        check = partial(CheckedRanges, [lambda: path.open("rb")], order.sha512, complaint)
        ranges = await self._ranges((order.id,), check)
        await record(self._ledger, caller, Link(order.id, Category.DIP), order.delivery, "dip")
        return Content(f"{top_folder(order.id)}.zip", order.size or 0, order.sha512, "application/zip", ranges)

    async def _ranges(self, key: tuple[str, ...], check: Callable[[], CheckedRanges]) -> CheckedRanges:
        """The check goes on if the client gives up waiting, so that its next try finds it done."""
        task = self._checked.get(key)
        if task is None or (task.done() and task.exception()):
            task = self._checked[key] = asyncio.create_task(asyncio.to_thread(check))
        self._checked.move_to_end(key)
        if len(self._checked) > REMEMBERED:
            self._checked.popitem(last=False)
        return await asyncio.shield(task)
