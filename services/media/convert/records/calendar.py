"""iCalendar (RFC 5545) as XML: its components, properties and parameters, in their order."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from icalendar.parser import Contentline

from events.details.migration import PropertyCompared
from services.media.convert.proof import Digest, Unconvertible, all_same
from services.media.convert.records.markup import Writer, as_attribute, decoded, read_elements, value_of, write_document

_FOLD = re.compile(rb"(?:\r\n|\r|\n)[ \t]")
_LINE = re.compile(r'([\w.-]+)((?:;[\w-]+=(?:"[^"]*"|[^";:])*)*):(.*)', re.DOTALL)
_PARAMETER = re.compile(r';([\w-]+)=((?:"[^"]*"|[^";:])*)')
_ESCAPE = re.compile(r"\\([\\;,nN])")
# Properties that hold one text. In a list or a rule, the escapes tell a comma from a separator, so there they stay.
_TEXTS = {"SUMMARY", "DESCRIPTION", "LOCATION", "COMMENT", "CONTACT"}
_DEEPEST_NESTING = 30
_UTF_16 = (b"\xff\xfe", b"\xfe\xff")


def is_calendar(head: bytes) -> bool:
    return head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").upper().startswith(b"BEGIN:VCALENDAR")


def calendar_to_xml(source: Path, destination: Path) -> list[str]:
    with write_document(destination, "calendar") as xml:
        _write_until(xml, iter(_lines(source)), [])
    return []


def compare_calendar(source: Path, outcome: Path) -> list[PropertyCompared]:
    """The source is parsed by the icalendar library, which the converter does not use."""
    before = [_parsed(line) for line in _lines(source)]
    after = [entry for document in read_elements(outcome, "document") for entry in _written(document)]
    return all_same(_summary(before), _summary(after))


def _lines(path: Path) -> list[str]:
    data = path.read_bytes()
    data = data.decode("utf-16").encode() if data.startswith(_UTF_16) else data.removeprefix(b"\xef\xbb\xbf")
    # A fold may split a character, so lines are joined before they are decoded.
    return [decoded(line) for line in _FOLD.sub(b"", data.lstrip()).splitlines() if line.strip()]


def _write_until(xml: Writer, lines: Iterator[str], open_components: list[str]) -> None:
    if len(open_components) > _DEEPEST_NESTING:
        raise Unconvertible(f"it nests components more than {_DEEPEST_NESTING} deep")
    for line in lines:
        match = _LINE.fullmatch(line)
        if match is None:
            raise Unconvertible(f"{line[:60]!r} is no iCalendar line")
        name, value = match[1].upper(), match[3]
        if name == "BEGIN":
            with xml.element("component", name=value.strip().upper()):
                _write_until(xml, lines, [*open_components, value.strip().upper()])
        elif name == "END":
            if [value.strip().upper()] != open_components[-1:]:
                raise Unconvertible(f"{line[:60]!r} ends a component that is not open")
            return
        else:
            with xml.element("property", name=name):
                for key, text in _PARAMETER.findall(match[2]):
                    xml.value("parameter", text.replace('"', ""), name=key.upper())
                xml.value("value", _unescaped(value) if name in _TEXTS else value)
    if open_components:
        raise Unconvertible(f"it ends inside a {open_components[-1]}, so it is cut short")


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda match: "\n" if match[1] in "nN" else match[1], text)


def _parsed(line: str) -> tuple[str, list[str], str]:
    name, parameters, value = Contentline(line).parts()  # type: ignore[no-untyped-call]
    name = name.upper()
    return name, sorted(key.upper() for key in parameters), value.strip().upper() if name in ("BEGIN", "END") else value


def _written(parent: Any) -> Iterator[tuple[str, list[str], str]]:
    for element in parent:
        name = element.get("name", "")
        if element.tag == "component":
            yield "BEGIN", [], name
            yield from _written(element)
            yield "END", [], name
        else:
            value = str(value_of(element.find("value")))
            keys = sorted({parameter.get("name") for parameter in element.iter("parameter")})
            yield name, keys, value if name in _TEXTS else _unescaped(value)


def _summary(entries: list[tuple[str, list[str], str]]) -> dict[str, object]:
    components = Counter(f"{as_attribute(value)} components" for name, _, value in entries if name == "BEGIN")
    return {
        **components,
        "properties": sum(name not in ("BEGIN", "END") for name, _, _ in entries),
        "SHA-256 of the properties": Digest(*(v for name, keys, value in entries for v in (name, *keys, value))).hex(),
    }
