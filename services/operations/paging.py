"""One page of a long list."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from msgspec import Struct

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
