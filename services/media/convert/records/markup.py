"""Write and read the XML of a record piece by piece, so that any value survives and a large one fits in memory."""

import base64
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lxml import etree

from events.names import for_xml

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SURROGATE = re.compile("[\ud800-\udfff]")


class Writer:
    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self._depth = 0

    @contextmanager
    def element(self, tag: str, /, **attributes: object) -> Iterator[None]:
        if self._depth:
            self._new_line()
        with self._stream.element(tag, _attributes(attributes)):
            self._depth += 1
            yield
            self._depth -= 1
            self._new_line()

    def value(self, tag: str, value: str | bytes | None, /, **attributes: object) -> None:
        """Bytes go in as Base64, and so does the UTF-8 of text with characters that XML cannot hold."""
        element = etree.Element(tag, _attributes(attributes))
        if isinstance(value, bytes):
            element.set("encoding", "base64")
            element.text = base64.encodebytes(value).decode().strip()
        elif value and _NOT_XML.search(value):
            element.set("encoding", "base64-text")
            element.text = base64.encodebytes(value.encode("utf-8", "surrogatepass")).decode().strip()
        else:
            element.text = value
        self._new_line()
        self._stream.write(element)

    def _new_line(self) -> None:
        self._stream.write("\n" + "  " * self._depth)


@contextmanager
def write_document(path: Path, kind: str) -> Iterator[Writer]:
    with path.open("wb") as file, etree.xmlfile(file, encoding="UTF-8") as stream:
        stream.write_declaration()
        writer = Writer(stream)
        with writer.element("document", type=kind):
            yield writer


def read_elements(path: Path, *tags: str) -> Iterator[Any]:
    """Each of these elements as it ends. It is forgotten once the next one is asked for."""
    for _, element in etree.iterparse(str(path), tag=tags, huge_tree=True, resolve_entities=False):
        yield element
        element.clear()
        while element.getprevious() is not None:
            del element.getparent()[0]


def value_of(element: Any) -> str | bytes:
    text, encoding = element.text or "", element.get("encoding")
    if encoding is None:
        return text
    data = base64.b64decode(text)
    return data if encoding == "base64" else data.decode("utf-8", "surrogatepass")


def as_attribute(value: str) -> str:
    return for_xml(_SURROGATE.sub("\ufffd", value))


def decoded(data: bytes, charset: str | None = None) -> str:
    """Text in the stated character set, or else in the first of the usual ones that fits."""
    # Mail programs that say Latin-1 mean Windows-1252.
    stated = "cp1252" if (charset or "").lower() in ("iso-8859-1", "latin1") else charset
    for candidate in filter(None, (stated, "utf-8", "cp1252")):
        try:
            return data.decode(candidate)
        except (LookupError, ValueError):
            continue
    return data.decode("latin-1")


def _attributes(attributes: dict[str, object]) -> dict[str, str]:
    return {name: as_attribute(str(value)) for name, value in attributes.items() if value not in (None, "")}
