"""Send content: whole or a range of it, and in a way that no browser will run."""

import asyncio
import base64
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import quote

from fastapi import HTTPException, Request, Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from events.names import to_bytes
from services.operations.access.downloads import Content
from services.runtime.ledger import Ledger
from services.storage.digests import chunks_of
from services.web.tar_stream import tar_of

BYTES = "application/octet-stream"
TAR = "application/x-tar"
# What a browser shows without running any of it. HTML, SVG and PDF are not among these.
_SHOWN = re.compile(r"image/(png|jpeg|gif|webp)|video/(mp4|webm)|audio/(mpeg|mp4|ogg|flac|wav|x-wav|vnd\.wave)")
_RANGE = re.compile(r"bytes=(\d{0,19})-(\d{0,19})", re.ASCII | re.IGNORECASE)


def disposition(name: str, kind: str = "attachment") -> str:
    """RFC 6266: a plain name for old clients, and the real one."""
    plain = re.sub(r"[^A-Za-z0-9._ -]", "_", name)
    return f"{kind}; filename=\"{plain}\"; filename*=UTF-8''{quote(to_bytes(name).decode(errors='replace'), safe='')}"


def _shown_as(media_type: str) -> str | None:
    """PRONOM can give several types, as in "application/mp4, video/mp4"."""
    kinds = [kind.strip().replace("application/mp4", "video/mp4") for kind in media_type.split(",")]
    return next(filter(_SHOWN.fullmatch, kinds), None)


def shown_inline(media_type: str) -> bool:
    return _shown_as(media_type) is not None


def _range(request: Request, size: int, tag: str) -> tuple[int, int] | None:
    """One range (RFC 9110 §14). For several, or for one that is malformed, the whole is a right answer."""
    match = _RANGE.fullmatch(request.headers.get("range", "").replace(" ", ""))
    if not match or not any(match.groups()) or request.headers.get("if-range", tag) != tag:
        return None
    first, last = match.groups()
    if first and last and int(last) < int(first):
        return None
    start = int(first) if first else max(size - int(last), 0)
    if start >= size:
        raise HTTPException(416, f"The file has {size} bytes. Ask for less.", {"Content-Range": f"bytes */{size}"})
    return start, min(int(last) + 1, size) if first and last else size


async def _in_thread(first: bytes, rest: Iterator[bytes]) -> AsyncIterator[bytes]:
    yield first
    while chunk := await asyncio.to_thread(next, rest, b""):
        yield chunk


async def send_content(request: Request, content: Content) -> Response:
    tag, shown = f'"{content.sha512[:32]}"', _shown_as(content.media_type)
    if tag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers={"ETag": tag})
    part = _range(request, content.size, tag)
    start, end = part or (0, content.size)
    headers = {
        "Accept-Ranges": "bytes",
        "Content-Disposition": disposition(content.name, "inline" if shown else "attachment"),
        "Content-Length": str(end - start),
        "ETag": tag,
        "Repr-Digest": f"sha-512=:{base64.b64encode(bytes.fromhex(content.sha512)).decode()}:",
    }
    if part:
        headers["Content-Range"] = f"bytes {start}-{end - 1}/{content.size}"
    chunks = content.ranges.read(start, start if request.method == "HEAD" else end)
    # Damage in the first block can still be told by the status. Later on, the answer is broken off.
    first = await asyncio.to_thread(next, chunks, b"")
    sent_as = shown or (content.media_type if content.media_type == "application/zip" else BYTES)
    return StreamingResponse(_in_thread(first, chunks), 206 if part else 200, headers, sent_as)


class _Borrowed(StreamingResponse):
    """Gives back what it was made with, also if the client has gone before the first byte."""

    borrowed: ExitStack

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self.borrowed:
            await super().__call__(scope, receive, send)


async def send_written(
    ledger: Ledger, write: Callable[[Path], Awaitable[Path]], media_type: str, name: str | None = None
) -> Response:
    """Send the file that `write` makes in a scratch folder, or the folder as a tar. With a `name` it is a download."""
    with ExitStack() as stack:
        path = await write(stack.enter_context(ledger.quarantine.scratch()))
        if path.is_dir():
            chunks, media_type = tar_of(path), TAR
            headers = {"Content-Disposition": disposition(f"{path.name}.tar")}
        else:
            chunks, headers = (
                chunks_of(stack.enter_context(path.open("rb"))),
                {"Content-Length": str(path.stat().st_size)},
            )
            headers |= {"Content-Disposition": disposition(name)} if name else {}
        response = _Borrowed(_in_thread(b"", chunks), 200, headers, media_type)
        response.borrowed = stack.pop_all()
        return response
