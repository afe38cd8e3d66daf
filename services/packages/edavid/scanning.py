"""Read a container of any size in constant memory.

One pass gives its elements without the files in them, and the place in bytes of the record and of each file. Expat
does this, since lxml tells no byte offsets and holds a text whole.
"""

import binascii
import codecs
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any, NoReturn
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

from lxml import etree

from services.packages.reading import xml
from services.packages.reading.tree import Tree

BLOCK = 2**18
_SEPARATOR = "\x1f"
_WHITE_SPACE = b" \t\r\n"


class Base64:
    """Decodes text that arrives in pieces. It raises `ValueError` for anything that is not Base64."""

    def __init__(self) -> None:
        self._rest = b""
        self._padded = False

    def decode(self, text: str) -> bytes:
        data = self._rest + text.encode().translate(None, _WHITE_SPACE)
        if data and self._padded:
            raise ValueError("more follows the padding")
        whole = len(data) - len(data) % 4
        self._rest, self._padded = data[whole:], self._padded or data[:whole].endswith(b"=")
        return binascii.a2b_base64(data[:whole], strict_mode=True)

    def finish(self) -> None:
        if self._rest:
            raise ValueError("it ends in the middle of a byte")


@dataclass
class Span:
    """From the start of an element's opening tag to the start of its closing tag. `tag` has its prefix.

    For an XML document in the container, `inherited` declares the namespaces that it has from outside itself.
    """

    tag: str
    start: int
    end: int = 0
    size: int = 0
    fault: str = ""
    inherited: str = ""


@dataclass
class Container:
    tree: Tree
    path: str
    encoding: str
    root: etree._Element
    spans: dict[etree._Element, Span] = field(default_factory=dict)

    def digest(self, element: etree._Element, algorithm: str) -> str:
        """Over the element's bytes as they stand in the file, both of its tags included."""
        span, digest = self.spans[element], hashlib.new(algorithm, usedforsecurity=False)
        with self.tree.open(self.path) as file:
            for block in _blocks(file, span):
                digest.update(block)
            closing, bracket, _ = file.read(BLOCK).partition(">".encode(self.encoding))
        digest.update(closing + bracket)
        return digest.hexdigest()

    def bitstream(self, element: etree._Element) -> Iterator[bytes]:
        span, base64 = self.spans[element], Base64()
        if not span.size:
            return
        pieces: list[str] = []
        parser = expat.ParserCreate()
        parser.buffer_text, parser.buffer_size, parser.CharacterDataHandler = True, BLOCK, pieces.append
        for text in self._text(span):
            parser.Parse(text, False)
            yield base64.decode("".join(pieces))
            pieces.clear()
        parser.Parse(f"</{span.tag}>", True)
        yield base64.decode("".join(pieces))

    def document(self, element: etree._Element) -> Iterator[bytes]:
        """The XML document inside the element, as a file of its own in UTF-8."""
        span = self.spans[element]
        yield b'<?xml version="1.0" encoding="UTF-8"?>\n'
        for number, text in enumerate(self._text(span)):
            name_end = len(span.tag) + 1
            yield (text if number else text[:name_end] + span.inherited + text[name_end:]).encode()

    def _text(self, span: Span) -> Iterator[str]:
        with self.tree.open(self.path) as file:
            yield from codecs.iterdecode(_blocks(file, span), self.encoding)


def _blocks(file: IO[bytes], span: Span) -> Iterator[bytes]:
    file.seek(span.start)
    left = span.end - span.start
    while left > 0 and (block := file.read(min(left, BLOCK))):
        left -= len(block)
        yield block


def scan(tree: Tree, path: str) -> Container:
    """Raises `UnreadableXml`."""
    head = tree.head(path, xml.HEAD_SIZE)
    encoding = xml.encoding_of(head)
    if encoding == "utf-16":
        encoding = "utf-16-le" if head.startswith(codecs.BOM_UTF16_LE) else "utf-16-be"
    encoding = encoding.removesuffix("-sig")
    scanner = _Scanner(encoding.replace("16-", "16"))
    try:
        with tree.open(path) as file:
            while block := file.read(BLOCK):
                scanner.feed(block)
        scanner.parser.Parse(b"", True)
    except xml.UnreadableXml:
        raise
    except (expat.ExpatError, ValueError, LookupError) as fault:
        message = f"is not well-formed XML in {encoding.upper()}: {fault}. Make the container again, in UTF-8."
        raise xml.UnreadableXml(message) from fault
    return Container(tree, path, encoding, scanner.builder.close(), scanner.spans)


def _names(name: str) -> tuple[str, str]:
    """Lxml's name for an element or attribute, and the name as it is written."""
    parts = name.split(_SEPARATOR)
    if len(parts) == 1:
        return name, name
    return f"{{{parts[0]}}}{parts[1]}", ":".join(parts[:0:-1])


def _refuse_entity(*_: object) -> NoReturn:
    raise xml.UnreadableXml("uses an entity from a DTD, which is never resolved. Write out the text instead.")


class _Scanner:
    def __init__(self, encoding: str) -> None:
        self.builder: Any = etree.TreeBuilder()
        self.spans: dict[etree._Element, Span] = {}
        self.parser = parser = expat.ParserCreate(encoding, _SEPARATOR)
        parser.namespace_prefixes = parser.buffer_text = True
        parser.buffer_size = BLOCK
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.StartNamespaceDeclHandler = self._characters, self._declare
        parser.EntityDeclHandler = parser.SkippedEntityHandler = _refuse_entity
        self._open: list[etree._Element] = []
        self._scopes: list[dict[str, str]] = [{}]
        self._declared: dict[str, str] = {}
        self._file: Span | None = None
        self._base64: Base64 | None = None
        self._depth_in_file = 0
        self._held = self._nodes = 0

    def feed(self, block: bytes) -> None:
        before, in_file = self.parser.CurrentByteIndex, self._file is not None
        self.parser.Parse(block, False)
        # Outside the files all is kept. Inside one, only a tag or comment that never ends would be.
        if not (in_file or self._file) or self.parser.CurrentByteIndex == before:
            self._held += len(block)
        if self._held > xml.SIZE_LIMIT:
            raise xml.UnreadableXml(f"has more than {xml.SIZE_LIMIT // 2**20} MiB of XML besides its files. Split it.")

    def _declare(self, prefix: str | None, namespace: str | None) -> None:
        self._declared[f"xmlns:{prefix}" if prefix else "xmlns"] = namespace or ""

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self._open) + self._depth_in_file >= xml.DEPTH_LIMIT:
            raise xml.UnreadableXml(f"nests elements more than {xml.DEPTH_LIMIT} deep. Flatten it.")
        tag, written = _names(name)
        declared, self._declared = self._declared, {}
        if self._file:
            self._start_in_file(self._file, written, declared)
            return
        self._nodes += 1 + len(attributes)
        if self._nodes > xml.NODE_LIMIT:
            raise xml.UnreadableXml(xml.TOO_MANY_NODES)
        element = self.builder.start(tag, {_names(key)[0]: value for key, value in attributes.items()})
        element.sourceline = min(self.parser.CurrentLineNumber, 65_535)  # all that libxml2 has room for
        self._open.append(element)
        self._scopes.append(self._scopes[-1] | declared if declared else self._scopes[-1])
        kind = xml.local_name(element)
        if kind in ("record", "bitstream", "xml"):
            self.spans[element] = Span(written, self.parser.CurrentByteIndex)
        if kind in ("bitstream", "xml") and len(self._open) > 1 and xml.local_name(self._open[-2]) == "file":
            self._file, self._base64 = self.spans[element], Base64() if kind == "bitstream" else None

    def _start_in_file(self, span: Span, written: str, declared: dict[str, str]) -> None:
        if self._base64 or (span.size and not self._depth_in_file):
            span.fault = span.fault or f"it holds the element <{written[:80]}>"
        elif not self._depth_in_file:
            outer = {name: value for name, value in self._scopes[-1].items() if name not in declared}
            span.inherited = "".join(f" {name}={quoteattr(value)}" for name, value in outer.items())
            span.tag, span.start, span.size = written, self.parser.CurrentByteIndex, 1
        self._depth_in_file += 1

    def _characters(self, text: str) -> None:
        if self._file is None:
            self.builder.data(text)
        elif self._base64 and not self._file.fault:
            try:
                self._file.size += len(self._base64.decode(text))
            except ValueError as fault:
                self._file.fault = str(fault).lower()
        elif not self._depth_in_file and text.strip():
            self._file.fault = self._file.fault or "it holds text outside the document"

    def _end(self, name: str) -> None:
        if self._depth_in_file:
            self._depth_in_file -= 1
            return
        if self._file and not self._file.fault:
            self._file.fault = self._fault_at_end(self._file)
        self._file = self._base64 = None
        element = self._open.pop()
        self._scopes.pop()
        self.builder.end(str(element.tag))
        if element in self.spans:
            self.spans[element].end = self.parser.CurrentByteIndex

    def _fault_at_end(self, span: Span) -> str:
        if self._base64 is None:
            return "" if span.size else "it holds no document"
        try:
            self._base64.finish()
        except ValueError as fault:
            return str(fault)
        return ""
