"""The contract between a workflow step and whatever runs it."""

from collections.abc import AsyncIterator, Collection, Sequence
from typing import ClassVar

from events.model import Event
from events.vocabulary import Step
from projections import objects, trail
from projections.states import DeliveryState
from services.workflow.context import Context

Answers = AsyncIterator[Sequence[Event]]


class Processor:
    """Turns events into new events. It is named after its module in `services.processors`.

    A cause can come again after a crash, or with the whole log after a recovery. So look in the projections whether it
    is still due, and keep side effects idempotent. Any exception means "try again": it shows as a stall.
    """

    reacts_to: ClassVar[Collection[Step]] = ()
    batch_size: ClassVar[int] = 500
    tick_seconds: ClassVar[float | None] = None

    def __init__(self, context: Context) -> None:
        self.context = context

    @classmethod
    def name(cls) -> str:
        return cls.__module__.rpartition(".")[2].replace("_", "-")

    def react(self, causes: Sequence[Event]) -> Answers:
        """Answer events of one stream, given in order. Each batch that is yielded is in the log when the yield returns.

        On Kafka a crash can leave the first part of a batch, so the event that closes a piece of work comes last.
        """
        raise NotImplementedError

    def tick(self) -> Answers:
        """Called by `work` and `serve` at their start and every `tick_seconds`, in one process at a time."""
        raise NotImplementedError

    async def wants_tick(self) -> bool:
        """A cheap look before a tick, which takes a connection of its own. Any number of processes ask this."""
        return True

    async def due(self, step: Step, causes: Sequence[Event]) -> tuple[DeliveryState, Event] | None:
        """The causes' delivery and the event to answer, if this step is due for the delivery as a whole."""
        awaiting = await objects.delivery_awaiting(self.context.db, causes[0].stream, step)
        entry = await trail.find(self.context.db, awaiting[1]) if awaiting else None
        return (awaiting[0], entry.event) if awaiting and entry else None
