"""Read a container's description, ISAD(G) or record-keeping metadata, and the events that it tells of."""

from collections.abc import Callable
from datetime import date

import msgspec
from lxml import etree

from events.details.structure import Field, Rights
from events.model import Agent
from services.packages.edavid.schema import ESSENTIAL, ISAD
from services.packages.reading.model import Entity, PastEvent
from services.packages.reading.outcomes import UNKNOWN_DATE, outcome_named
from services.packages.reading.xml import local_name

Report = Callable[[str, str], None]

_BY_PARAGRAPH = {paragraph: name for name, paragraph in ISAD.items()}


def text(parent: etree._Element, name: str) -> str:
    return (parent.findtext(f"{{*}}{name}") or "").strip()


def fields(parent: etree._Element, name: str) -> list[Field]:
    return [Field(one.get("name", ""), one.text or "") for one in parent.iterfind(f"{{*}}{name}")]


def entities(information: etree._Element | None, top: Entity, report: Report) -> list[Entity]:
    """The record, and any parts of it. `top` stands in for what the description leaves out."""
    units = [] if information is None else information.findall("{*}metadata/{*}unit")
    if units:
        return _units(units, top, report)
    if information is not None:
        _isad(information, top, report)
    if information is None or not any(str(piece).strip() for piece in information.itertext()):
        report("no-description", "does not describe its record. Add ISAD(G) or record-keeping metadata.")
    return [top]


def _isad(information: etree._Element, entity: Entity, report: Report) -> None:
    found = [
        Field(_BY_PARAGRAPH.get(one.get("isad", ""), local_name(one)), value)
        for one in information.iterdescendants()
        if (value := (one.text or "").strip())
    ]
    first = {field.name: field.value for field in reversed(found)}
    if information.find("{*}description") is not None and (lacking := [one for one in ESSENTIAL if one not in first]):
        message = f"has a full ISAD(G) description without {', '.join(lacking)}."
        report("isad-essential", f"{message} Add that, or give the elements without <isad:description> around them.")
    entity.title = first.get("title", entity.title)
    entity.identifier = first.get("referenceCode", entity.identifier)
    entity.level = first.get("levelOfDescription", entity.level)
    entity.fields = found


def _units(units: list[etree._Element], top: Entity, report: Report) -> list[Entity]:
    known: dict[str, Entity] = {}
    for number, unit in enumerate(units):
        id, parent = unit.get("id", str(number)), unit.get("parent")
        if id in known or (parent is not None and parent not in known):
            report("reference", f'has unit "{id[:80]}" twice, or before its parent. Correct its id, or move it.')
            id, parent = f"{id}\n{number}", None
        known[id] = Entity(
            f"{top.key}\n{id}",
            text(unit, "level") or top.level,
            unit.findtext("{*}title") or top.title,
            None if parent is None else known[parent].key,
            unit.findtext("{*}identifier", "" if known else top.identifier),
            aip=unit.get("aip") in ("true", "1"),
            fields=fields(unit, "field"),
            rights=[rights for one in unit.iterfind("{*}rights") if (rights := _rights(one, report))],
            history=history(unit, top.key),
        )
    return list(known.values())


def _rights(element: etree._Element, report: Report) -> Rights | None:
    lists = {"acts": "act", "audience": "audience", "holders": "holder"}
    values: dict[str, object] = {
        key: [one.text or "" for one in element.iterfind(f"{{*}}{tag}")] for key, tag in lists.items()
    }
    values |= {name: element.findtext(f"{{*}}{name}") or "" for name in ("citation", "note")}
    values |= {name: value for name in ("basis", "grant", "start", "end") if (value := element.get(name))}
    try:
        rights = msgspec.convert(values, Rights)
        for day in filter(None, (rights.start, rights.end)):
            date.fromisoformat(day)
    except (msgspec.ValidationError, ValueError) as fault:
        # A restriction that is dropped could open the record, so this is never a mere warning.
        report("broken", f"has rights that cannot be read: {str(fault)[:200]}. Correct <rkms:rights>.")
        return None
    return rights


def history(parent: etree._Element, source: str) -> list[PastEvent]:
    return [_event(one, source) for one in parent.iterchildren("{*}migration", "{*}event")]


def _event(element: etree._Element, source: str) -> PastEvent:
    kind = element.get("kind", local_name(element))
    # A migrated representation that is there shows that its migration succeeded.
    outcome, remark = outcome_named(text(element, "outcome") or ("success" if kind == "migration" else ""))
    note = "; ".join(filter(None, (text(element, "note"), remark)))
    agents = tuple(_agent(one) for one in element.iterfind("{*}agent"))
    return PastEvent(
        kind, element.get("type", kind), text(element, "date") or UNKNOWN_DATE, outcome, note, agents, source
    )


def _agent(element: etree._Element) -> Agent:
    name = (element.text or "").strip()
    values = {key: value for key in ("type", "role", "version", "identifier") if (value := element.get(key))}
    try:
        return msgspec.convert({"name": name, **values}, Agent)
    except msgspec.ValidationError:  # the schema reports the unknown type
        return Agent(name)
