"""Read one <VIAA> sidecar, and hold it against the metadata model."""

from dataclasses import dataclass, field

from lxml import etree

from events.details.structure import Field
from events.model import Problem, Severity
from services.packages.meemoo.fields import ELEMENTS, ITEMS, KEYWORDS_FOR_DESCRIPTION, REQUIRED, Element, item_key
from services.packages.reading.xml import local_name, own_text, text_of


@dataclass
class Sidecar:
    """Fields stand in the sidecar's order, under the model's names. An empty element counts as an absent one."""

    path: str
    fields: list[Field] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    _values: dict[str, list[str]] = field(default_factory=dict)

    def all(self, name: str) -> list[str]:
        return self._values.get(name, [])

    def first(self, name: str) -> str:
        return next(iter(self.all(name)), "")

    def add(self, name: str, value: str) -> None:
        self.fields.append(Field(name, value))
        self._values.setdefault(name, []).append(value)

    def report(self, rule: str, message: str, severity: Severity = "error") -> None:
        self.problems.append(Problem(severity, f"meemoo.{rule}", self.path, message))


def read_sidecar(path: str, root: etree._Element) -> Sidecar:
    sidecar = Sidecar(path)
    for child in root:
        element = ELEMENTS.get(local_name(child).casefold())
        if element is None:
            _keep_unknown(sidecar, child, local_name(child))
        elif element.items:
            _read_list(sidecar, element, child)
        elif value := text_of(child):
            if sidecar.all(element.name) and not element.repeats:
                sidecar.report("repeated", f"has a second {_where(child)}, which may stand only once. Keep one.")
            _take(sidecar, element, element.name, child, value)
    _check_required(sidecar)
    return sidecar


def _read_list(sidecar: Sidecar, element: Element, parent: etree._Element) -> None:
    # The model's own examples also write a value straight into the list's element.
    if value := own_text(parent):
        _take(sidecar, element, f"{element.name}/{element.items[0]}", parent, value)
    for child in parent:
        item = ITEMS[element.name].get(item_key(local_name(child)), local_name(child) if element.open else None)
        if item is None:
            _keep_unknown(sidecar, child, f"{element.name}/{local_name(child)}")
        elif value := text_of(child):
            _take(sidecar, element, f"{element.name}/{item}", child, value)


def _take(sidecar: Sidecar, element: Element, name: str, source: etree._Element, value: str) -> None:
    sidecar.add(name, value)
    if (type := element.type) and not type.fits(value):
        where = f"<{element.name}> on line {source.sourceline}"
        sidecar.report(type.rule, f'has "{value[:80]}" in {where}. Write {type.wanted}.', type.severity)


def _keep_unknown(sidecar: Sidecar, source: etree._Element, name: str) -> None:
    message = f"has {_where(source)}, which is not in meemoo's model. It is kept as it is: check its spelling."
    sidecar.report("unknown-element", message, "warning")
    pending = [(source, name)]
    while pending:
        element, path = pending.pop()
        if value := own_text(element):
            sidecar.add(path, value)
        pending += [(child, f"{path}/{local_name(child)}") for child in reversed(element)]


def _check_required(sidecar: Sidecar) -> None:
    for names in REQUIRED:
        if not any(map(sidecar.all, names)):
            elements = " or ".join(f"<{name.partition('/')[0]}>" for name in names)
            sidecar.report("required", f"has no value in {elements}. Fill {'one' if names[1:] else 'it'} in.")
    keywords = set(sidecar.all("dc_subjects/Trefwoord"))
    if not sidecar.all("dc_description") and len(keywords) < KEYWORDS_FOR_DESCRIPTION:
        message = f"has no <dc_description>, and only {len(keywords)} keywords in <dc_subjects>."
        sidecar.report("description", f"{message} Add a description, or give {KEYWORDS_FOR_DESCRIPTION} keywords.")


def _where(element: etree._Element) -> str:
    return f"<{local_name(element)[:80]}> on line {element.sourceline}"
