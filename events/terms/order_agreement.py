"""The order agreement: what a group of consumers gets, and in what form. It narrows rights and never widens them."""

from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct

from events.details.access import Use
from events.details.structure import Role
from events.terms import toml
from events.terms.policy import TargetName

DEFAULT = "default"
DEFAULT_TEXT = '# For consumers whose groups have no agreement: all that the rights allow.\nname = "default"\n'
Form = Literal["aip", "files", "fragment", "transcode"]


class OrderAgreement(Struct, frozen=True, kw_only=True):
    """`name` is the group that it is for. `roles` are those of the files that may be handed out as they are."""

    name: Annotated[str, Meta(pattern=r"^\w[\w.-]{0,63}\Z")]
    uses: tuple[Use, ...] = get_args(Use)
    forms: tuple[Form, ...] = get_args(Form)
    roles: tuple[Role, ...] = get_args(Role)
    targets: tuple[TargetName, ...] = get_args(TargetName)
    longest_fragment_seconds: Annotated[float, Meta(gt=0, le=10**9)] | None = None
    licence_for: tuple[Use, ...] = ()
    licensors: tuple[str, ...] = ()
    days: Annotated[float, Meta(gt=0, le=3660)] = 14


def parse_order_agreement(text: str, name: str = "the order agreement") -> OrderAgreement:
    return toml.convert(toml.parse(text, name), OrderAgreement, text, name)
