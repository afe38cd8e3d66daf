"""Bugs put in on purpose, to show that the checks can fail. Each is planted in every command as it starts."""

from collections.abc import Callable

from events.log import Record


def acknowledge_first() -> None:
    """A cause is acknowledged when it is read, before its answers are appended."""
    from services.runtime.reactor import Reactor

    submit = Reactor.submit

    async def hasty(self: Reactor, record: Record, acknowledge: Callable[[], object] | None = None) -> None:
        if acknowledge:
            acknowledge()
        await submit(self, record)

    Reactor.submit = hasty  # type: ignore[method-assign]


BUGS = {"acknowledge-first": acknowledge_first}
