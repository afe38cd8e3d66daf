"""The header block of an Internet message (RFC 5322)."""

from email.message import Message
from email.parser import BytesHeaderParser

from services.media.structure.source import Source

LARGEST_HEADER = 256 << 10
_ONLY_IN_MAIL = ("Date", "To", "Subject", "Message-ID", "Received", "MIME-Version")


def mail_headers(source: Source) -> Message | None:
    """The headers, if the file begins as a message does: a sender and at least two more of the usual fields."""
    headers = BytesHeaderParser().parsebytes(source.peek(0, LARGEST_HEADER).removeprefix(b"\xef\xbb\xbf"))
    return headers if "From" in headers and sum(name in headers for name in _ONLY_IN_MAIL) >= 2 else None
