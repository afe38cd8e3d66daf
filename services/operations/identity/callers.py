"""Who is asking, and what their role lets them do. Whatever is not in the table is denied."""

from enum import Enum, StrEnum

from msgspec import Struct

from events.errors import Refused
from events.model import KRONIEK, Agent


class Role(StrEnum):
    PRODUCER = "producer"
    CONSUMER = "consumer"
    AUDITOR = "auditor"
    OPERATOR = "operator"
    ADMIN = "admin"
    RECORDER = "recorder"


class May(Enum):
    """Each value reads on from "may"."""

    ENTER = "sign in"
    BROWSE = "search the holdings"
    READ = "read records"
    OVERSEE = "read the records of the whole archive"
    DELIVER = "hand in deliveries"
    FETCH = "fetch files without an order"
    ORDER = "place orders"
    FOLLOW_ORDERS = "read orders"
    RECORD = "record outside events"
    OPERATE = "change the holdings"
    ADMINISTER = "manage tokens and subscriptions"


_EVERY_READER = {May.ENTER, May.BROWSE, May.READ}
GRANTS: dict[Role, set[May]] = {
    Role.PRODUCER: {*_EVERY_READER, May.DELIVER, May.FETCH},
    Role.CONSUMER: {May.ENTER, May.BROWSE, May.ORDER, May.FOLLOW_ORDERS},
    Role.AUDITOR: {*_EVERY_READER, May.OVERSEE, May.FOLLOW_ORDERS},
    Role.OPERATOR: set(May) - {May.ADMINISTER},
    Role.ADMIN: set(May),
    Role.RECORDER: {May.ENTER, May.RECORD},
}


class NotSignedIn(Refused):
    """Nothing shows who is asking."""


class Forbidden(Refused):
    """The caller is known, and may not do this."""


class Caller(Struct, frozen=True):
    """`identifier` names the token, or the account at the OIDC provider. `groups` are a consumer's."""

    name: str
    role: Role
    identifier: str = ""
    producer: str = ""
    groups: tuple[str, ...] = ()

    @property
    def agent(self) -> Agent:
        if self.role == Role.RECORDER:
            return Agent(self.name, "software", identifier=self.identifier)
        return Agent(self.name, "person", "implementer", identifier=self.identifier)

    @property
    def confined_to(self) -> str | None:
        """The producer whose deliveries are all that this caller sees."""
        return (self.producer or self.name) if self.role == Role.PRODUCER else None

    def may(self, what: May) -> bool:
        return what in GRANTS[self.role]


def is_reserved(name: str) -> bool:
    """Whether events by a caller of this name could be taken for Kroniek's own."""
    return name.casefold().split()[:1] == [KRONIEK.name.casefold()]


def require(caller: Caller | None, what: May) -> Caller:
    if caller is None:
        raise NotSignedIn("Sign in first, or send `Authorization: Bearer TOKEN`. `kroniek token create` makes one.")
    if not caller.may(what):
        roles = ", ".join(role for role, grants in GRANTS.items() if what in grants)
        raise Forbidden(f"The role {caller.role} may not {what.value}. That takes one of: {roles}.")
    return caller
