"""File names as text.

A file system holds any bytes, while Avro, JSON, XML and PostgreSQL hold only Unicode. A byte that is not UTF-8 is
written as U+FFFD and two hex digits, and so are the bytes of a real U+FFFD. Every ordinary name stays as it is, and
every name can be turned back into its bytes.
"""

import re
import unicodedata

_NOT_TEXT = re.compile("[\udc80-\udcff\ufffd]")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_NOT_PRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_ESCAPE = re.compile("\ufffd".encode() + rb"([0-9A-F]{2})")


def _escape(match: re.Match[str]) -> str:
    return "".join(f"\ufffd{byte:02X}" for byte in match[0].encode("utf-8", "surrogateescape"))


def to_text(name: bytes) -> str:
    """The name as it stands in events, projections and packages."""
    return _NOT_TEXT.sub(_escape, name.decode("utf-8", "surrogateescape"))


def to_bytes(name: str) -> bytes:
    """The name as it stood on the producer's file system."""
    return _ESCAPE.sub(lambda match: bytes.fromhex(match[1].decode()), name.encode())


def for_xml(text: str) -> str:
    """Escape the characters that XML 1.0 cannot hold, in the way that `to_bytes` undoes."""
    return _NOT_XML.sub(_escape, text)


def printable(text: str) -> str:
    """One line that cannot steer a terminal."""
    return _NOT_PRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def caseless(name: str) -> str:
    """The same for names that differ only in letter case or Unicode form."""
    return unicodedata.normalize("NFC", name).casefold()


def extension(path: str) -> str:
    """The lower-case extension without its full stop, or nothing."""
    stem, _, suffix = path.rpartition("/")[2].rpartition(".")
    return suffix.lower() if stem else ""
