"""Check an XML record against a table of its elements, and flatten it to fields in the same pass.

Unlike an XSD validator this goes on after a fault, so that one report names them all.
"""

import calendar
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from lxml import etree

from events.details.structure import Field
from services.packages.reading.xml import local_name, own_text
from services.packages.writing.markup import XSI

# Under an element that allows anything, this one holds a field whose name is no XML name.
NAMED_FIELD = "{urn:kroniek:description}field"
ANYTHING = "anything"
DATES_REMEMBERED = 4096

_PART = re.compile(r"(\w+)([?*+]?)(?::(\w+))?")
_MOMENT = re.compile(
    r"(-?(?:[1-9]\d{4,8}|\d{4}))(?:-(\d\d)(?:-(\d\d)(T(?:(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d+)?|24:00:00))?)?)?"
    r"(?:Z|[+-](?:(?:0\d|1[0-3]):[0-5]\d|14:00))?",
    re.ASCII,
)


class Text(NamedTuple):
    """A kind of value. `wanted` completes "must be". `limit_rule` is the rule that a longer value breaks."""

    fits: Callable[[str], object] | None = None
    wanted: str = ""
    limit: int = 2**31
    limit_rule: str = "schema"
    default: str = ""


def one_of(*values: str) -> Text:
    return Text(frozenset(values).__contains__, f"one of {', '.join(values)}")


def matching(pattern: str, wanted: str) -> Text:
    return Text(re.compile(rf"\s*(?:{pattern})\s*", re.ASCII).fullmatch, wanted)


def moment(*precisions: str) -> Text:
    """One of XSD's gYear, gYearMonth, date and dateTime, here called year, month, day and time."""
    examples = {"year": "2016", "month": "2016-01", "day": "2016-01-27", "time": "2016-01-27T13:00:00"}
    allowed = {list(examples).index(precision) + 1 for precision in precisions}

    @lru_cache(maxsize=DATES_REMEMBERED)
    def fits(text: str) -> bool:
        match = _MOMENT.fullmatch(text.strip())
        if not match or match.lastindex not in allowed:
            return False
        year, month, day = int(match[1]), int(match[2] or 1), int(match[3] or 1)
        last = 28 if day <= 28 or not 1 <= month <= 12 else calendar.monthrange(2000 + year % 400, month)[1]
        return year != 0 and 1 <= month <= 12 and 1 <= day <= last

    return Text(fits, f"a real date, written as {' or '.join(examples[precision] for precision in precisions)}")


@dataclass(slots=True)
class Part:
    """An element at one place in a record. Alternatives share a `position` among their parent's children."""

    name: str
    path: str
    position: int = 0
    required: bool = True
    repeats: bool = False
    text: Text | None = None
    open: bool = False
    children: dict[str, "Part"] = field(default_factory=dict)
    needed: dict[int, str] = field(default_factory=dict)


class Fault(NamedTuple):
    """The message reads on from the path of the file."""

    rule: str
    message: str


@dataclass(slots=True)
class Record:
    """`groups` holds the same fields as `fields`, for each occurrence of each of the record's own children."""

    kind: str
    fields: list[Field] = field(default_factory=list)
    groups: dict[str, list[list[Field]]] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)

    def each(self, name: str) -> Sequence[list[Field]]:
        return self.groups.get(name, ())

    def first(self, path: str) -> str:
        return value_at(self.fields, path)

    def fault(self, element: etree._Element, message: str, rule: str = "schema") -> None:
        self.faults.append(Fault(rule, f"line {element.sourceline}: {message}"))


def value_at(fields: Sequence[Field], path: str) -> str:
    for one in fields:
        if one.name == path:
            return one.value
    return ""


class Grammar:
    """`shapes` gives each kind's children in order, as in "name+ note?:text day|year": ?, * and + as in a DTD.

    A child without a kind after its colon is of the kind that has its name, or else of the kind "text".
    """

    def __init__(
        self,
        namespace: str,
        root: str,
        shapes: Mapping[str, str],
        texts: Mapping[str, Text],
        attributes: frozenset[str] = frozenset(),
    ) -> None:
        self.namespace, self._shapes, self._texts = namespace, shapes, texts
        self._attributes = attributes | {f"{{{XSI}}}{name}" for name in ("schemaLocation", "noNamespaceSchemaLocation")}
        self.root = root
        self.kinds = {kind: self._part(Part(kind, ""), kind) for kind in shapes[root].split("|")}

    def tag(self, name: str) -> str:
        return f"{{{self.namespace}}}{name}"

    def _part(self, part: Part, kind: str) -> Part:
        part.open = kind == ANYTHING
        if kind not in self._shapes:
            part.text = None if part.open else self._texts.get(kind, self._texts["text"])
            return part
        for position, choice in enumerate(self._shapes[kind].split()):
            for name, mark, child_kind in _PART.findall(choice):
                child = Part(name, f"{part.path}/{name}".lstrip("/"), position, mark in ("", "+"), mark in ("*", "+"))
                part.children[self.tag(name)] = self._part(child, child_kind or name)
                if child.required:
                    part.needed[position] = " or ".join(filter(None, (part.needed.get(position), f"<{name}>")))
        return part

    def read(self, root: etree._Element) -> Record:
        """The record in a document. Its kind is empty if there is none."""
        element = next((child for child in root if local_name(child) in self.kinds), None)
        if element is None or local_name(root) != self.root:
            wanted = " or ".join(f"<{kind}>" for kind in self.kinds)
            return Record("", faults=[Fault("broken", f"holds no <{self.root}> with {wanted} in it. Export it again.")])
        record = Record(local_name(element))
        if root.tag != self.tag(self.root) or element.tag != self.tag(record.kind):
            record.fault(root, f'<{self.root}> is not in its namespace. Give it xmlns="{self.namespace}".')
            for stray in root.iter(f"{{{etree.QName(element).namespace or ''}}}*"):
                stray.tag = self.tag(local_name(stray))
        if len(root) > 1 or (root.text or "").strip() or (element.tail or "").strip():
            record.fault(root, f"<{self.root}> holds more than one <{record.kind}>. Remove the rest.")
        self._check_attributes(root, record)
        self._walk(element, self.kinds[record.kind], record)
        return record

    def faults_in(self, element: etree._Element, part: Part) -> list[Fault]:
        record = Record(part.name)
        self._walk(element, part, record)
        return record.faults

    def _walk(self, element: etree._Element, part: Part, record: Record) -> None:
        if element.keys():
            self._check_attributes(element, record)
        if part.text:
            _read_text(element, part, part.text, record)
        elif part.open:
            record.fields += _leaves(element, part.path)
        else:
            self._walk_children(element, part, record)

    def _walk_children(self, element: etree._Element, parent: Part, record: Record) -> None:
        seen: set[int] = set()
        previous: Part | None = None
        loose = element.text or ""
        known, fields, groups = parent.children, record.fields, None if parent.path else record.groups
        for child in element[:]:  # type: ignore[index]  # a slice costs less than lxml's iterator
            loose += child.tail or ""
            part = known.get(child.tag) or self._unknown(child, parent, record)
            if part is None:
                continue
            if part.position in seen and not part.repeats:
                record.fault(child, f"<{part.name}> is one too many in <{parent.name}>. Keep one.")
            elif previous and part.position < previous.position:
                record.fault(child, f"<{part.name}> comes after <{previous.name}>. Put it before.")
            seen.add(part.position)
            previous, start = part, len(fields)
            if part.text and not child.keys():
                _read_text(child, part, part.text, record)
            else:
                self._walk(child, part, record)
            if groups is not None:
                groups.setdefault(part.name, []).append(fields[start:])
        if loose.strip():
            record.fault(element, f"<{parent.name}> holds text of its own. Put that in one of its elements.")
        for position, names in parent.needed.items():
            if position not in seen:
                record.fault(element, f"<{parent.name}> lacks {names}. Add it.")

    def _unknown(self, child: etree._Element, parent: Part, record: Record) -> Part | None:
        """Report it. One that is only misspelt in case or namespace is read as what it means; another is kept."""
        name = local_name(child)
        meant = next((part for part in parent.children.values() if part.name.lower() == name.lower()), None)
        if meant:
            record.fault(child, f"<{name}> has the wrong letter case or namespace. Write <{meant.name}>.")
        else:
            record.fault(child, f"<{name}> does not belong in <{parent.name}>. Remove it, or correct its name.")
            record.fields += _leaves(child, f"{parent.path}/{name}".lstrip("/"))
        return meant

    def _check_attributes(self, element: etree._Element, record: Record) -> None:
        for name in map(str, element.attrib):
            if name not in self._attributes:
                record.fault(element, f"<{local_name(element)}> cannot have {name.rpartition('}')[2]}=. Remove it.")


def _read_text(element: etree._Element, part: Part, kind: Text, record: Record) -> None:
    text = element.text or kind.default
    if len(element):
        record.fault(element, f"<{part.name}> holds elements, but may hold only text. Remove them.")
        text = "".join(map(str, element.itertext()))
    elif len(text) > kind.limit:
        message = f"<{part.name}> has {len(text):,} characters, and may have {kind.limit:,}. Shorten it."
        record.fault(element, message, kind.limit_rule)
    elif kind.fits and not kind.fits(text):
        found = f'"{text[:80]}"' if text else "empty"
        record.fault(element, f"<{part.name}> is {found}, but must be {kind.wanted}. Correct it.")
    if value := text.strip():
        record.fields.append(Field(part.path, value))


def _leaves(element: etree._Element, path: str) -> Iterator[Field]:
    if text := own_text(element):
        yield Field(element.get("name", path) if element.tag == NAMED_FIELD else path, text)
    for child in element:
        yield from _leaves(child, f"{path}/{local_name(child)}")
