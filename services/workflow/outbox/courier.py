"""Send the notices and alarms that are due, and record each as an event. Any number of processes may do so at once."""

import asyncio
from contextlib import aclosing
from datetime import UTC, datetime

import msgspec

from events import log
from events.details.notices import Notified
from events.model import Link, originate
from events.terms.recipients import MAIL, WEBHOOK
from events.vocabulary import Category, Outcome, Step
from projections import trail
from services.workflow.context import Context
from services.workflow.outbox import alarms, hooks, mail, messages
from services.workflow.outbox.addresses import Reach
from services.workflow.outbox.letters import Letter
from services.workflow.outbox.messages import Message, Patience, Result
from services.workflow.outbox.post import Poster, cloud_event

LOOK_SECONDS = 1
# SMTP has its time limit for each of several steps.
LEASE_TIMEOUTS = 4


class Courier:
    def __init__(self, context: Context) -> None:
        self._context, self._db = context, context.db
        self._patience = context.settings.section("outbox", Patience)
        self._alarming = context.settings.section("alarm", alarms.Alarming)

    async def run(self, streams: list[str] | None = None) -> None:
        """Until nothing in these streams, or in any, is due that has not just failed. No recipient holds up others."""
        sending: dict[str, asyncio.Task[bool]] = {}
        failed: set[str] = set()
        async with asyncio.TaskGroup() as group:
            while True:
                if streams is None or alarms.STREAM in streams:
                    await alarms.enqueue(self._db, self._alarming)
                due = await messages.due_notices(self._db, streams)
                # A recipient that has failed gets another turn only while others keep this run going anyway.
                if not sending and all(message.recipient in failed for message in due):
                    return
                for message in due:
                    if message.recipient not in sending:
                        sending[message.recipient] = group.create_task(self._attempt(message))
                await asyncio.wait(sending.values(), timeout=LOOK_SECONDS, return_when=asyncio.FIRST_COMPLETED)
                for recipient in [recipient for recipient, task in sending.items() if task.done()]:
                    (failed.discard if sending.pop(recipient).result() else failed.add)(recipient)

    async def _attempt(self, message: Message) -> bool:
        """False if the message is to be tried again."""
        db, patience = self._db, self._patience
        if not await messages.lease(db, message, LEASE_TIMEOUTS * patience.timeout_seconds):
            return True
        await self._context.projector.catch_up()
        if await trail.recorded(db, [message.id]):
            await messages.finish(db, message)
            return True
        letter = msgspec.json.decode(message.notice or b"", type=Letter)
        result = await self._send(message, letter)
        if finished := not result.error or result.final or patience.is_spent(message):
            await self._record(message, letter, result)
        await messages.note(db, message, result, patience, finished=finished)
        return finished

    async def _send(self, message: Message, letter: Letter) -> Result:
        settings, timeout = self._context.settings, self._patience.timeout_seconds
        if message.recipient.startswith(MAIL):
            smtp, mailbox = settings.section("smtp", mail.Smtp), message.recipient.removeprefix(MAIL)
            return await asyncio.to_thread(mail.send, smtp, mailbox, message.id, letter, timeout)
        name = message.recipient.removeprefix(WEBHOOK)
        hook = await hooks.named(self._db, name)
        if hook is None or hook.state != "active":
            return Result(f"The webhook {name} is {hook.state if hook else 'not registered'}.")
        data = {"title": letter.subject, **letter.data}
        body = cloud_event(message.id, message.type, letter.time, data, subject=message.stream)
        async with aclosing(Poster(hook.url, settings.section("webhook", Reach), timeout)) as poster:
            result = await poster.post(hook, message.id, body)
        await hooks.heed(self._db, hook, result, self._patience)
        return result

    async def _record(self, message: Message, letter: Letter, result: Result) -> None:
        event = originate(
            Step.NOTIFICATION,
            message.stream,
            Outcome.FAILURE if result.error else Outcome.SUCCESS,
            id=message.id,
            objects=[Link(letter.delivery, Category.DELIVERY)] if letter.delivery else [],
            note=f"{message.recipient} was not told. {result.error}"
            if result.error
            else f"Sent to {message.recipient}.",
            delivery=letter.delivery,
            agreement=letter.agreement,
            detail=Notified(letter.kind, message.recipient, letter.subject, message.attempts + 1),
        )
        event = msgspec.structs.replace(event, cause=letter.cause, time=max(datetime.now(UTC), letter.time))
        # An alarm that cannot be sent raises no other, or there would be no end to them.
        if result.error and letter.delivery:
            line = f"Delivery {letter.delivery}, {letter.kind}: {event.note}"
            await alarms.raise_(self._db, [alarms.Alarm(event.id, "undelivered", line)])
        await self._context.log.append([log.Message.of(event)])
