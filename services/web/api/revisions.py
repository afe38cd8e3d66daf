"""Change what is said of a stored object: its description, its rights, and the verdict on its quality."""

from collections.abc import Awaitable
from typing import Annotated, Any

from msgspec import Meta, Struct

from events.codec import to_json
from events.details.quality import Reviewed
from events.details.structure import Field, Rights
from projections.states import AipState
from services.operations.identity import sight
from services.operations.keeping import custody, quality_control, revisions
from services.web.guard import Operating, Reading
from services.web.parameters import Reasoned, Text, Wait
from services.web.routing import ApiRouter
from services.web.site import TheLedger
from services.workflow.rights import Lineages

router = ApiRouter("changes")


class ChangedAip(Struct):
    """While steps are `due`, the change is recorded and its new version or copy is still being made."""

    id: str
    version: int
    level: str
    copies: list[str]
    due: list[str]


class ChangedAips(Struct):
    aips: list[ChangedAip]


class DescriptionChange(Reasoned):
    """`fields` replace all values of their names. `remove` names fields that go."""

    title: Text | None = None
    fields: Annotated[list[Field], Meta(max_length=1000)] = []
    remove: Annotated[list[str], Meta(max_length=1000)] = []


class RightsChange(Reasoned):
    """`remove` numbers the entity's own statements from 1."""

    add: Annotated[list[Rights], Meta(max_length=100)] = []
    remove: Annotated[list[int], Meta(max_length=100)] = []


class RightsInForce(Struct):
    """`inherited` has the statements of the entities above, by their ids."""

    entity: str
    rights: tuple[Rights, ...]
    inherited: dict[str, tuple[Rights, ...]]


class QualityVerdict(Struct, forbid_unknown_fields=True):
    ok: bool
    audio_ok: bool | None = None
    video_ok: bool | None = None
    comment: Text = ""


async def changed(change: Awaitable[list[AipState]], wait: float) -> ChangedAips:
    with custody.waiting_at_most(wait):
        aips = await change
    return ChangedAips(
        [ChangedAip(one.id, one.version, one.level, sorted(one.copies), [due.step for due in one.due]) for one in aips]
    )


@router.post("/objects/{id}/description")
async def change_description(
    caller: Operating, ledger: TheLedger, id: str, body: DescriptionChange, wait: Wait = 0
) -> ChangedAips:
    state = await sight.find(ledger, caller, id)
    change = revisions.describe(
        ledger, state, caller.agent, body.reason, title=body.title, fields=body.fields, removed=body.remove
    )
    return await changed(change, wait)


@router.get("/objects/{id}/rights")
async def show_rights(caller: Reading, ledger: TheLedger, id: str) -> RightsInForce:
    entity = await revisions.entity_of(ledger, await sight.find(ledger, caller, id))
    above = (await Lineages.of(ledger.db, [entity.id])).upward(entity.parent)
    return RightsInForce(entity.id, entity.rights, {one.id: one.rights for one in above if one.rights})


@router.post("/objects/{id}/rights")
async def change_rights(
    caller: Operating, ledger: TheLedger, id: str, body: RightsChange, wait: Wait = 0
) -> ChangedAips:
    state = await sight.find(ledger, caller, id)
    change = revisions.change_rights(ledger, state, caller.agent, body.reason, added=body.add, removed=body.remove)
    return await changed(change, wait)


@router.post("/objects/{id}/revision")
async def revise_aip(caller: Operating, ledger: TheLedger, id: str, body: Reasoned, wait: Wait = 0) -> ChangedAips:
    """Make a new version that holds the events up to now."""
    state = await sight.find(ledger, caller, id)
    return await changed(revisions.revise(ledger, state, caller.agent, body.reason), wait)


@router.post("/files/{id}/quality", status_code=201)
async def record_quality_verdict(caller: Operating, ledger: TheLedger, id: str, body: QualityVerdict) -> dict[str, Any]:
    """A person's verdict, as `kroniek qc` records it. The answer is the event."""
    file, verdict = await sight.find(ledger, caller, id), Reviewed(body.ok, body.audio_ok, body.video_ok, body.comment)
    return to_json(await quality_control.record_verdict(ledger, file, verdict, caller.agent))
