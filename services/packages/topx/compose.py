"""Compose a valid ToPX record from any description. What ToPX has no place for goes in <generiekeMetadata>."""

from collections.abc import Iterable, Sequence

from lxml import etree

from events.details.structure import Field, Rights
from events.names import for_xml
from services.packages.reading import openness
from services.packages.reading.grammar import NAMED_FIELD, Part
from services.packages.topx import meaning
from services.packages.topx.elements import NAME_LIMIT, NAMESPACE, TOPX, VALUE_LIMIT


def compose(level: str, identifier: str, title: str, fields: Sequence[Field], rights: Sequence[Rights]) -> bytes:
    own = [Field("identificatiekenmerk", identifier), Field("aggregatieniveau", level)]
    rest = [one for one in fields if one.name not in ("identificatiekenmerk", "aggregatieniveau")]
    if next((one.value for one in rest if one.name == "naam"), None) != title or len(title) > NAME_LIMIT:
        own.append(Field("naam", for_xml(title)[:NAME_LIMIT]))
    kind = TOPX.kinds["bestand" if level == "Bestand" else "aggregatie"]
    root = _document(kind, own + rest)
    # The rights in the ledger are what holds. They may have changed since the delivery, or never have been ToPX.
    if set(meaning.rights(TOPX.read(root))) != set(rights):
        rest = [one for one in rest if one.name.partition("/")[0] not in meaning.RIGHTS_ELEMENTS]
        root = _document(kind, own + rest + [one for statement in rights for one in _as_fields(statement)])
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)


def _document(kind: Part, fields: Iterable[Field]) -> etree._Element:
    root = etree.Element(TOPX.tag(TOPX.root), nsmap={None: NAMESPACE})  # type: ignore[dict-item]
    record = etree.SubElement(root, TOPX.tag(kind.name))
    groups: list[tuple[etree._Element, list[Field]]] = []
    generic = []
    for one in fields:
        if chain := _chain(kind, one.name):
            _append(record, kind, chain, for_xml(one.value))
            if not groups or groups[-1][0] is not record[-1]:
                groups.append((record[-1], []))
            groups[-1][1].append(one)
        else:
            generic.append(one)
    seen = set()
    for element, members in groups:
        part = kind.children[element.tag]
        if part.name == "vorm" and element.find(TOPX.tag("redactieGenre")) is None:
            element.insert(0, etree.Element(TOPX.tag("redactieGenre")))
        if TOPX.faults_in(element, part) or (part.name in seen and not part.repeats):
            record.remove(element)
            generic += members
        else:
            seen.add(part.name)
    if kind.name == "bestand" and "vorm" not in seen:
        etree.SubElement(etree.SubElement(record, TOPX.tag("vorm")), TOPX.tag("redactieGenre"))
    record[:] = sorted(record, key=lambda element: kind.children[element.tag].position)
    if generic:
        holder = etree.SubElement(record, TOPX.tag("generiekeMetadata"))
        for one in generic:
            etree.SubElement(holder, NAMED_FIELD, name=for_xml(one.name)).text = for_xml(one.value)
    return root


def _chain(part: Part, path: str) -> list[Part]:
    """The elements from the record down to the one that holds this field, if ToPX has one."""
    chain = []
    for name in path.split("/"):
        if (child := part.children.get(TOPX.tag(name))) is None:
            return []
        chain.append(part := child)
    return chain if part.text else []


def _append(element: etree._Element, parent: Part, chain: list[Part], value: str) -> None:
    part, *below = chain
    tag = TOPX.tag(part.name)
    goes_on = below and len(element) and element[-1].tag == tag and _has_room(element[-1], part, below)
    child = element[-1] if goes_on else etree.SubElement(element, tag)
    if below:
        _append(child, part, below, value)
    else:
        child.text = value


def _has_room(element: etree._Element, parent: Part, chain: list[Part]) -> bool:
    """Fields are in document order, so one that cannot follow the last starts a new occurrence of their parent."""
    part, *below = chain
    last = parent.children[element[-1].tag]
    if last is not part:
        return part.position > last.position
    return part.repeats or bool(below and _has_room(element[-1], part, below))


def _as_fields(rights: Rights) -> list[Field]:
    """ToPX knows no audiences, so what is allowed only to some is written as a restriction."""
    is_free = rights.grant == "allow" and not rights.audience
    note = (rights.note or rights.citation)[: VALUE_LIMIT // 2]
    if rights.acts == openness.HANDLE:
        group, text = "vertrouwelijkheid/classificatieNiveau", "Niet vertrouwelijk"
    elif rights.acts and not set(rights.acts) & set(openness.CONSULT):
        limited = f"Voorwaarden voor {', '.join(rights.acts)}: {note or rights.basis}"
        group, text = "gebruiksrechten/omschrijvingVoorwaarden", "Vrij te gebruiken" if is_free else limited
    else:
        group = "openbaarheid/omschrijvingBeperkingen"
        text = "Openbaar" if is_free else f"Niet openbaar: {note or rights.basis}"
    period = f"{group.partition('/')[0]}/datumOfPeriode/periode"
    # A statement must have a date, and one that always held has the first that XML can write.
    dates = [Field(f"{period}/begin/datum", rights.start or "0001-01-01")]
    return [Field(group, text), *dates, *([Field(f"{period}/eind/datum", rights.end)] if rights.end else [])]
