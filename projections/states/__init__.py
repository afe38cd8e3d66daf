"""The state of each kind of object, and how an event changes it.

The live projection and `show --at` both use `fold`. A state follows from the events that name its object, and a
delivery's from all events in its stream, so the order between streams never matters.
"""

from collections.abc import Iterator

from events.model import Event, Link
from events.vocabulary import Category
from projections.states.aip import AipState
from projections.states.base import State
from projections.states.delivery import DeliveryState
from projections.states.entity import EntityState, RepresentationState
from projections.states.file import FileState

__all__ = ["AipState", "DeliveryState", "EntityState", "FileState", "RepresentationState", "State"]

AnyState = DeliveryState | AipState | EntityState | RepresentationState | FileState
KINDS: dict[Category, type[State]] = {
    Category.DELIVERY: DeliveryState,
    Category.AIP: AipState,
    Category.ENTITY: EntityState,
    Category.REPRESENTATION: RepresentationState,
    Category.FILE: FileState,
}


def touched(event: Event) -> Iterator[Link]:
    """The objects whose state the event can change."""
    if event.stream == event.delivery:
        yield Link(event.stream, Category.DELIVERY)
        yield from (link for link in event.objects if link.category in KINDS and link.id != event.stream)


def fold(state: State | None, link: Link, event: Event) -> State:
    """The state after the event. An existing state is changed in place."""
    if state is None:
        state = KINDS[link.category](id=link.id, delivery=event.stream, created=event.time, changed=event.time)
    state.changed = max(state.changed, event.time)
    state.apply(event)
    return state
