"""Write XML of any length, an element at a time, from nested tuples."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

from lxml import etree

from events.names import for_xml

XSI = "http://www.w3.org/2001/XMLSchema-instance"
XLINK = "http://www.w3.org/1999/xlink"
etree.register_namespace("xlink", XLINK)

# A tag, and then any of: its attributes, its text, its children. What is None is left out.
Node = tuple[Any, ...]
BLANK = "…"
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})
_NOT_PLAIN = re.compile("[&<>\x00-\x1f\ufffe\uffff]")


def optional(tag: str, text: object) -> Node | None:
    return None if text is None or text == "" else (tag, text)


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else for_xml(str(value))


def _attributes(values: Mapping[str, object]) -> dict[str, str]:
    return {name: _text(value) for name, value in values.items() if value is not None}


def build(node: Node, parent: etree._Element | None = None) -> etree._Element:
    element = etree.Element(node[0]) if parent is None else etree.SubElement(parent, node[0])
    for part in node[1:]:
        if type(part) is tuple:
            build(part, element)
        elif type(part) is dict:
            for name, value in _attributes(part).items():
                element.set(name, value)
        elif part is not None:
            element.text = _text(part)
    return element


class Form:
    """An element that is written once and filled in many times. Its blanks are the elements with `BLANK` for text."""

    def __init__(self, node: Node) -> None:
        written = etree.tostring(build(node), encoding="unicode", pretty_print=True)
        self._template = written.replace("%", "%%").replace(f">{BLANK}<", ">%s<")

    def filled(self, *texts: str) -> bytes:
        """The element with these texts, in document order."""
        if _NOT_PLAIN.search("".join(texts)):
            texts = tuple(for_xml(text).translate(_ENTITIES) for text in texts)
        return (self._template % texts).encode()


class Stream:
    """Tags without a namespace are written as they are, and so fall in the document's default namespace."""

    def __init__(self, writer: Any, file: IO[bytes]) -> None:
        self._writer, self._file = writer, file

    def write(self, nodes: Iterable[Node | None]) -> None:
        for node in filter(None, nodes):
            self._writer.write(build(node), pretty_print=True)

    def write_filled(self, forms: Iterable[bytes]) -> None:
        self._writer.flush()
        for form in forms:
            self._file.write(form)

    @contextmanager
    def element(self, tag: str, attributes: Mapping[str, object] | None = None, **options: Any) -> Iterator[None]:
        with self._writer.element(tag, _attributes(attributes or {}), **options):
            self._writer.write("\n")
            yield


@contextmanager
def document(
    file: IO[bytes], namespace: str, root: str, attributes: Mapping[str, object], prefixes: Mapping[str, str]
) -> Iterator[Stream]:
    with etree.xmlfile(file, encoding="UTF-8") as writer:
        writer.write_declaration()
        stream = Stream(writer, file)
        with stream.element(f"{{{namespace}}}{root}", attributes, nsmap={None: namespace, **prefixes}):
            yield stream
    file.write(b"\n")
