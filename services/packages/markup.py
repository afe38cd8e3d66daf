"""Write XML of any length, an element at a time, from nested tuples."""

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
    """An element that is built once and filled in many times. Its blanks are the elements with `BLANK` for text."""

    def __init__(self, node: Node) -> None:
        self._element = build(node)
        self._blanks = [one for one in self._element.iter() if one.text == BLANK]

    def filled(self, *texts: str) -> etree._Element:
        """The one element, with these texts in document order. It holds them until the next call."""
        for blank, text in zip(self._blanks, texts, strict=True):
            blank.text = for_xml(text)
        return self._element


class Stream:
    """Tags without a namespace are written as they are, and so fall in the document's default namespace."""

    def __init__(self, writer: Any) -> None:
        self._writer = writer

    def write(self, nodes: Iterable[Node | None]) -> None:
        self.write_elements(map(build, filter(None, nodes)))

    def write_elements(self, elements: Iterable[etree._Element]) -> None:
        for element in elements:
            self._writer.write(element, pretty_print=True)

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
        stream = Stream(writer)
        with stream.element(f"{{{namespace}}}{root}", attributes, nsmap={None: namespace, **prefixes}):
            yield stream
    file.write(b"\n")
