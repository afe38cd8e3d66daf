"""An object's own life, a moment of it, and how far it is proven. The cost does not grow with the object's parts."""

import re
from collections.abc import AsyncIterator, Sequence
from typing import Any, NamedTuple

from events.errors import Refused
from events.notes import Checkpoint, PublicKey
from projections import history, objects, seals
from projections.contract import Entry
from projections.history import Scope
from projections.seals import Signed
from projections.states import AipState, FileState, State, fold, touched
from services.operations.audit.proofs import Prover
from services.operations.finding import browsing
from services.operations.identity import sight
from services.operations.identity.callers import Caller
from services.operations.lifecycle import changes
from services.runtime.ledger import Ledger

MOST_FAMILIES = 12
# Ids, repeats, and what a delivery counts from the events of its files, which are not replayed here.
_UNTOLD = re.compile(
    r"(entity|representation|aip|aips|parent|source|derivatives|agreement|policy|mode|modified|nanoseconds|claim|errors"
    r"|warnings|infected|transferred)(\.|$)|checks\.[^.]+\.(?!outcome)|characteristics\.(significant|streams)\."
    r"|versions\.\d+\.(?!reason)|copies\..+\.(tried|check|checks|resume_\w+|stored)$|disposal\.request"
    r"|format\.(basis|category|evidence|extension_mismatch)"
)


class Value(NamedTuple):
    """`before` is what it was one event earlier. A side on which it has none is None."""

    field: str
    before: Any
    now: Any

    @property
    def background(self) -> bool:
        """A technical value that the event left as it was."""
        return self.before == self.now and self.field.startswith(("characteristics.", "digests.", "checksums."))


class Standing(NamedTuple):
    """An object at one moment, with what has just changed first. One that did not exist yet has no values."""

    state: State
    values: list[Value]


class Proof(NamedTuple):
    """`proven` are the events, of those asked about, whose inclusion in the checkpoint has just been checked."""

    checkpoint: Signed | None
    key: str = ""
    proven: frozenset[str] = frozenset()
    fault: str = ""


class Kin(NamedTuple):
    file: FileState
    made: list["Kin"]


async def companions(ledger: Ledger, state: State) -> list[State]:
    """An AIP is described by its top entity, and all else is kept by its AIP."""
    other = state.entity if isinstance(state, AipState) else getattr(state, "aip", None)
    return [state, *(await objects.load(ledger.db, [other] if other else [])).values()]


async def story(ledger: Ledger, caller: Caller, watched: Sequence[State]) -> list[Entry]:
    """The events that name these objects, and for an AIP those of its delivery, without the lists of their parts."""
    state = watched[0]
    around = {one.id for one in watched} | ({state.delivery} if isinstance(state, AipState) else set())
    scope = Scope(state.delivery, [], around=[(id, 0) for id in around])
    if isinstance(state, FileState):
        scope = await history.scope_of(ledger.db, state)
    entries = [entry async for entry in history.entries(ledger.db, scope)]
    return [entry for entry in entries if caller.confined_to is None or entry.event.stream == state.delivery]


def standing(watched: Sequence[State], entries: Sequence[Entry]) -> list[Standing]:
    """After the last of these events, and what that one changed."""
    states: dict[str, State | None] = {one.id: None for one in watched}
    before: dict[str, changes.Values] = {}
    for number, (event, _, _) in enumerate(entries, 1):
        if number == len(entries):
            before = {id: changes.values_of(state) for id, state in states.items()}
        for link in touched(event):
            if link.id in states:
                states[link.id] = fold(states[link.id], link, event)
    found = []
    for one in watched:
        old, new = before.get(one.id, {}), changes.values_of(states[one.id])
        told = (field for field in new | old if not _UNTOLD.match(field))
        values = [Value(field, old.get(field), new.get(field)) for field in told]
        found.append(Standing(one, sorted(values, key=lambda value: value.before == value.now)))
    return found


async def proof(ledger: Ledger, entries: Sequence[Entry]) -> Proof:
    async def each() -> AsyncIterator[Entry]:
        for entry in entries:
            yield entry

    if not (newest := await seals.newest(ledger.db)):
        return Proof(None)
    signed, keys = newest[0], [PublicKey.parse(adopted.key) for adopted in await seals.keys(ledger.db)]
    key = next((key for key in reversed(keys) if key.signed(signed.note)), None)
    if key is None:
        return Proof(
            signed, fault="The newest checkpoint is not signed by a key of this archive. Run `kroniek verify`."
        )
    try:
        proven = [event.id async for event, _ in Prover(ledger.db, Checkpoint.of(signed.note)).prove(each())]
    except Refused as fault:
        return Proof(signed, str(key), fault=str(fault))
    return Proof(signed, str(key), frozenset(proven))


async def families(ledger: Ledger, caller: Caller, state: State) -> list[Kin]:
    """What was made from what, from the delivered file down: for a file its own family, and else the first few."""
    if isinstance(state, FileState):
        files = [state]
    else:
        files = await browsing.some_files(ledger, caller, state.entity if isinstance(state, AipState) else state.id)
    known = {file.id: file for file in [one for one in files if one.source or one.derivatives][:MOST_FAMILIES]}
    fresh = list(known.values())
    while wanted := {id for file in fresh for id in (file.source, *file.derivatives) if id} - known.keys():
        loaded = await objects.load_as(ledger.db, FileState, wanted)
        fresh = await sight.visible(ledger, caller, list(loaded.values()))
        known |= {file.id: file for file in fresh}
    in_order = sorted(known.values(), key=lambda file: file.path)

    def kin(file: FileState) -> Kin:
        return Kin(file, [kin(one) for one in in_order if one.source == file.id])

    return [kin(file) for file in in_order if file.source not in known]
