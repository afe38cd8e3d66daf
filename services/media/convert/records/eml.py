"""Read a message in the Internet Message Format (RFC 5322 and MIME)."""

import email
import email.message
import re
from collections.abc import Iterator
from contextlib import suppress
from email.errors import HeaderParseError
from email.header import decode_header
from email.utils import collapse_rfc2231_value, getaddresses, parsedate_to_datetime
from pathlib import Path

from services.media.convert.proof import Unconvertible
from services.media.convert.records.markup import decoded
from services.media.convert.records.message import DEEPEST_NESTING, Attachment, Message

_ROLES = ("from", "sender", "reply-to", "to", "cc", "bcc")
_NEXT_IN_MAILBOX = re.compile(rb"\n\r?\nFrom \S+ .*\d{4}.*\n[\w-]+:")
_FOLD = re.compile(r"\r?\n(?=[ \t])")
_ENCODED_WORDS = re.compile(r"=\?[^?\s]+\?[bq]\?[^?]*\?=(?:\s*=\?[^?\s]+\?[bq]\?[^?]*\?=)*", re.IGNORECASE)


def read_eml(path: Path) -> Message:
    parsed = _parse(path)
    if not any(name in parsed for name in ("from", "date", "to", "subject", "received")):
        raise Unconvertible("it is no e-mail, calendar or database")
    return _message(parsed, 0)


def count_parts(path: Path) -> int:
    """The parts with content, counted by the library's own walk through the message."""
    return sum(not part.is_multipart() for part in _parse(path).walk())


def read_headers(text: str) -> list[tuple[str, str]]:
    return [(name, _words(value)) for name, value in _raw_headers(email.message_from_string(text))]


def _parse(path: Path) -> email.message.Message:
    data = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
    if data.startswith(b"From ") and _NEXT_IN_MAILBOX.search(data):
        raise Unconvertible("it is a mailbox, and only single messages are converted")
    # The default policy of old keeps malformed headers, on which the newer ones raise.
    return email.message_from_bytes(data)


def _message(parsed: email.message.Message, depth: int) -> Message:
    if depth > DEEPEST_NESTING:
        raise Unconvertible(f"it nests messages more than {DEEPEST_NESTING} deep")
    raw = _raw_headers(parsed)
    message = Message(headers=[(name, _words(value)) for name, value in raw])
    first = {name.lower(): value for name, value in reversed(message.headers)}
    message.subject = first.get("subject", "")
    with suppress(ValueError, OverflowError):
        message.date = parsedate_to_datetime(first.get("date", "")).isoformat()
    for role in _ROLES:
        found = getaddresses([value for name, value in raw if name.lower() == role])
        message.people += [(role, _words(name), address) for name, address in found if name or address]
    for part in _leaves(parsed):
        _add(message, part, depth)
    return message


def _leaves(part: email.message.Message) -> Iterator[email.message.Message]:
    if part.is_multipart() and part.get_content_maintype() == "multipart":
        for child in part.get_payload():
            assert isinstance(child, email.message.Message)
            yield from _leaves(child)
    else:
        yield part


def _add(message: Message, part: email.message.Message, depth: int) -> None:
    kind, name = part.get_content_type(), _file_name(part)
    if part.is_multipart():
        for child in part.get_payload():
            assert isinstance(child, email.message.Message)
            message.attachments.append(Attachment(name, kind, _message(child, depth + 1)))
        return
    content = part.get_payload(decode=True)
    assert isinstance(content, bytes)
    if kind in ("text/plain", "text/html") and not name and part.get_content_disposition() != "attachment":
        message.bodies.append((kind, decoded(content, part.get_content_charset())))
    else:
        message.attachments.append(Attachment(name, kind, content, str(part.get("content-id", "")).strip("<> ")))


def _file_name(part: email.message.Message) -> str:
    readable = email.message.Message()
    for name, value in _raw_headers(part):
        readable[name] = value
    return _words(collapse_rfc2231_value(readable.get_filename() or ""))


def _raw_headers(parsed: email.message.Message) -> list[tuple[str, str]]:
    return [
        (name, _FOLD.sub("", decoded(str(value).encode("utf-8", "surrogateescape"))).strip())
        for name, value in parsed.raw_items()
    ]


def _words(text: str) -> str:
    """Decode RFC 2047's encoded words, and leave a broken one as it stands."""

    def plain(match: re.Match[str]) -> str:
        try:
            words = decode_header(match[0])
        except HeaderParseError:
            return match[0]
        return "".join(word if isinstance(word, str) else decoded(word, charset) for word, charset in words)

    return _ENCODED_WORDS.sub(plain, text)
