"""Details of claiming identifiers, which spans deliveries."""

from msgspec import Struct

from events.details.structure import Rights
from events.model import Detail


class ClaimedIdentifier(Struct, frozen=True):
    scope: str
    identifier: str
    entity: str
    shared: bool


class IdentifiersClaimed(Detail, frozen=True):
    """Part of the request that the event's cause gave rise to. The order of the `last` parts settles who came first.

    With `all_or_nothing`, one repeat refuses the whole request, which then holds no identifier.
    """

    identifiers: tuple[ClaimedIdentifier, ...]
    last: bool
    all_or_nothing: bool


class EntityJoined(Detail, frozen=True):
    """The entity now stands under `parent`, which an earlier delivery brought.

    With `same` it only repeats that parent, and what it says is ignored. `rights` are added to its own.
    """

    parent: str
    same: bool
    rights: tuple[Rights, ...] = ()
