"""One page of a long list."""

from collections.abc import Callable, Iterable, Sequence
from typing import Generic, TypeVar

from msgspec import Struct

from events.errors import WrongUsage

T = TypeVar("T")
USUAL_LIMIT = 100
LARGEST_LIMIT = 1000


class Page(Struct, Generic[T]):
    """`next` is the cursor of the page after this one, if there is one."""

    items: list[T]
    next: str | None = None


def page_of(items: Sequence[T], limit: int, cursor: Callable[[T], str]) -> Page[T]:
    """`items` holds one more than `limit` if the list goes on."""
    return Page(list(items[:limit]), cursor(items[limit - 1]) if len(items) > limit else None)


def page_after(items: Iterable[T], cursor: str | None, limit: int, key: Callable[[T], str]) -> Page[T]:
    """A page of a list that is at hand whole, in the order of `key`."""
    return page_of(sorted((one for one in items if cursor is None or key(one) > cursor), key=key), limit, key)


def position(cursor: str | None) -> int:
    """A cursor that counts the items which went before."""
    if cursor and not (cursor.isascii() and cursor.isdigit() and len(cursor) < 16):
        raise WrongUsage(f"{cursor[:100]} is no cursor of this list. Give `next` of the page before.")
    return int(cursor or 0)
