"""Append to one log the messages that it lacks, with their bytes as they are."""

import hashlib
from collections.abc import AsyncIterator, Callable

from events.codec import UnknownSchema, UnreadableMessage, decode
from events.errors import Refused
from events.log import EventLog, Message, pages

APPEND_SIZE = 2000
Batches = Callable[[], AsyncIterator[list[bytes]]]


def _fingerprint(value: bytes) -> bytes:
    return hashlib.blake2b(value, digest_size=16).digest()


def _messages(values: list[bytes]) -> list[Message]:
    messages = []
    for value in values:
        try:
            messages.append(Message(decode(value), value))
        except UnknownSchema:
            raise
        except UnreadableMessage:
            continue  # No reader of the old log counted it either.
    return messages


def batches_of(log: EventLog) -> Batches:
    async def batches() -> AsyncIterator[list[bytes]]:
        async for page in pages(log, {}):
            yield [record.value for record in page.records]

    return batches


async def transfer(source: Batches, target: EventLog, if_foreign: str | None) -> int:
    """Append what the target lacks, in order, so that an interrupted transfer can simply be run again."""
    held = {_fingerprint(value) async for batch in batches_of(target)() for value in batch}
    if held and if_foreign:
        foreign = set(held)
        async for batch in source():
            foreign.difference_update(map(_fingerprint, batch))
        if foreign:
            raise Refused(if_foreign)
    before = len(held)
    async for batch in source():
        new = {fingerprint: value for value in batch if (fingerprint := _fingerprint(value)) not in held}
        held.update(new)
        messages = _messages(list(new.values()))
        for start in range(0, len(messages), APPEND_SIZE):
            await target.append(messages[start : start + APPEND_SIZE])
    return len(held) - before
