"""Post a CloudEvent in structured mode, signed as Standard Webhooks ask."""

import asyncio
import base64
import hmac
import json
import os
import socket
import ssl
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from typing import Any

import httpx

from events.codec import to_json
from events.errors import KroniekError, WrongUsage
from events.model import KRONIEK
from projections.contract import Entry
from services.workflow.outbox import addresses
from services.workflow.outbox.hooks import Hook
from services.workflow.outbox.messages import LONGEST_DELAY_SECONDS, Result

SECRET_PREFIX = "whsec_"
MEDIA_TYPE = "application/cloudevents+json; charset=utf-8"
# An answer's body is read only to keep the connection, and is never stored.
LONGEST_ANSWER = 65_536
LOOKUP_SECONDS = 30


def cloud_event(id: str, type: str, time: datetime, data: Any, **attributes: str) -> bytes:
    envelope = {"specversion": "1.0", "id": id, "source": "/kroniek", "type": type, "time": time.isoformat()}
    return json.dumps(envelope | attributes | {"datacontenttype": "application/json", "data": data}).encode()


def event_body(entry: Entry) -> bytes:
    """With the attributes that the event has on Kafka, and its place in its stream."""
    event = entry.event
    return cloud_event(
        event.id,
        f"kroniek.{event.step}",
        event.time,
        to_json(event),
        subject=event.subject.id if event.objects else event.stream,
        outcome=event.outcome,
        partitionkey=event.stream,
        sequence=f"{entry.number:012}",
    )


def signed(id: str, body: bytes, secrets: Sequence[str]) -> dict[str, str]:
    timestamp = str(int(time.time()))
    content = f"{id}.{timestamp}.".encode() + body
    keys = (base64.b64decode(secret.removeprefix(SECRET_PREFIX)) for secret in secrets)
    signatures = (f"v1,{base64.b64encode(hmac.digest(key, content, 'sha256')).decode()}" for key in keys)
    return {"webhook-id": id, "webhook-timestamp": timestamp, "webhook-signature": " ".join(signatures)}


@cache
def trusting(ca_file: str) -> ssl.SSLContext:
    """The system's authorities, and those in the file."""
    context = ssl.create_default_context()
    if ca_file:
        try:
            context.load_verify_locations(ca_file)
        except OSError as fault:
            raise WrongUsage(f"Cannot use {ca_file} for TLS ({fault.strerror}). Name a readable PEM file.") from fault
    return context


def _look_up(host: str) -> list[str]:
    return [str(found[4][0]) for found in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]


def retry_after(text: str) -> float:
    seconds = 0.0
    with suppress(ValueError, TypeError, OverflowError):
        seconds = int(text) if text.isdecimal() else (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds()
    return min(max(seconds, 0), LONGEST_DELAY_SECONDS)


def _explain(fault: BaseException) -> str:
    while inner := fault.__cause__ or fault.__context__:
        if isinstance(fault, ssl.SSLError | socket.gaierror):
            break
        fault = inner
    if isinstance(fault, ssl.SSLError):
        return f"TLS failed: {getattr(fault, 'verify_message', None) or fault.reason}."
    if isinstance(fault, socket.gaierror):
        return f"The host cannot be found: {fault.strerror}."
    if isinstance(fault, OSError) and fault.errno:
        return f"{os.strerror(fault.errno)}."
    return "The endpoint broke off, or does not speak HTTP."


class Poster:
    """The connections to one URL. A bare transport follows no redirect, keeps no cookie and uses no proxy."""

    def __init__(self, url: str, reach: addresses.Reach, timeout: float) -> None:
        self.url, self._reach, self._timeout = url, reach, timeout
        self._transport: httpx.AsyncHTTPTransport | None = None
        self._addresses: list[str] = []
        self._looked_up = 0.0

    async def aclose(self) -> None:
        if self._transport:
            await self._transport.aclose()

    async def post(self, hook: Hook, id: str, body: bytes) -> Result:
        started = time.monotonic()
        try:
            async with asyncio.timeout(self._timeout):
                result = await self._post(signed(id, body, hook.secrets), body)
        except TimeoutError:
            result = Result(f"No answer within {self._timeout:g} seconds.")
        except KroniekError as fault:
            result = Result(str(fault))
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as fault:
            result = Result(_explain(fault))
        return result._replace(seconds=time.monotonic() - started)

    async def _post(self, headers: dict[str, str], body: bytes) -> Result:
        if not self._addresses or time.monotonic() - self._looked_up > LOOKUP_SECONDS:
            self._addresses = await asyncio.to_thread(addresses.permitted, self.url, self._reach, _look_up)
            self._looked_up = time.monotonic()
        *first, last = self._addresses
        for address in first:
            with suppress(httpx.ConnectError, httpx.ConnectTimeout):
                return await self._post_to(address, headers, body)
        return await self._post_to(last, headers, body)

    async def _post_to(self, address: str, headers: dict[str, str], body: bytes) -> Result:
        url, (scheme, host, port) = httpx.URL(self.url), addresses.endpoint(self.url)
        if self._transport is None:
            # Loading the authorities takes a while, and plain HTTP needs none.
            context = trusting(self._reach.ca_file) if scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            self._transport = httpx.AsyncHTTPTransport(verify=context)
        own = {"host": url.netloc.decode(), "content-type": MEDIA_TYPE, "user-agent": f"Kroniek/{KRONIEK.version}"}
        request = httpx.Request(
            "POST",
            url.copy_with(host=address, port=port),
            headers=headers | own,
            content=body,
            extensions={"sni_hostname": host, "timeout": {"connect": self._timeout / min(len(self._addresses), 3)}},
        )
        answer = await self._transport.handle_async_request(request)
        try:
            with suppress(httpx.HTTPError, TimeoutError):
                async with asyncio.timeout(min(1, self._timeout / 4)):
                    async for _ in answer.aiter_raw():
                        if answer.num_bytes_downloaded > LONGEST_ANSWER:
                            break
        finally:
            await answer.aclose()
        status = answer.status_code
        if answer.is_success:
            return Result(status=status)
        remedy = " Redirects are not followed: give the webhook the new URL." if 300 <= status < 400 else ""
        wait = retry_after(answer.headers.get("retry-after", ""))
        return Result(f"The endpoint answered {status}.{remedy}", status, retry_after=wait, final=status == 410)
