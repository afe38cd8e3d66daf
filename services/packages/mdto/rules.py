"""The rules of the MDTO SIP specification that span sidecars: names, identifiers and references."""

from collections.abc import Iterator, Sequence

from events.model import Problem, error, warning
from services.packages.mdto.meaning import Identity, Reference, identities, level_of, references
from services.packages.reading.grammar import Record
from services.packages.reading.sidecars import FILE_KIND, FORBIDDEN, Node, forbidden_in, name_of

NAME_LIMIT = 255


class Register:
    """Finds what a reference means: by identifier, or by name where it gives none."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self._known: dict[tuple[bool, Identity | str], list[Node]] = {}
        # With a sidecar unread, a reference that leads nowhere may well be right.
        self.whole = all(node.record for node in nodes)
        for node in nodes:
            if node.record:
                keys: set[Identity | str] = {*identities(node.record), node.record.first("naam")}
                for key in keys:
                    self._known.setdefault((node.is_file, key), []).append(node)

    def find(self, reference: Reference, is_file: bool = False) -> list[Node]:
        return self._known.get((is_file, reference.identity or reference.name), [])


def names(reference: Reference, record: Record) -> bool:
    return reference.identity in identities(record) if reference.identity else reference.name == record.first("naam")


def check_names(nodes: Sequence[Node]) -> Iterator[Problem]:
    seen: dict[str, Node] = {}
    for node in nodes:
        # The folder that was handed in is named by whoever handed it in.
        if not node.path or (node.is_file and not node.present):
            continue
        place = node.path if node.present else node.sidecar
        if message := forbidden_in(node.name, FORBIDDEN + " "):
            yield error("mdto.forbidden-character", place, message)
        if len(name_of(node.sidecar)) > NAME_LIMIT:
            yield error("mdto.name-length", node.sidecar, f"has over {NAME_LIMIT} characters in its name. Shorten it.")
        first = seen.setdefault(node.name, node)
        # A file and the object that it represents may well share a name.
        if first is not node and first.is_file == node.is_file:
            yield error("mdto.duplicate-name", place, f"has the same name as {first.path}. Give each its own.")


def check_references(nodes: Sequence[Node], register: Register) -> Iterator[Problem]:
    holders: dict[tuple[bool, Identity], Node] = {}
    for node in nodes:
        if node.record is None:
            continue
        if node.is_file != (node.record.kind == FILE_KIND):
            what, wanted = ("file", "bestand") if node.is_file else ("folder", "informatieobject")
            message = f"belongs to a {what}, but holds <{node.record.kind}>. Describe it with <{wanted}>."
            yield error("mdto.sidecar-kind", node.sidecar, message)
            continue
        for identity in identities(node.record):
            if (holder := holders.setdefault((node.is_file, identity), node)) is not node:
                message = f'gives the identifier "{identity.value}", and so does {holder.sidecar}. Give each its own.'
                yield error("mdto.duplicate-identifier", node.sidecar, message)
        if node.is_file:
            yield from _check_file(node, node.record, register)
        else:
            yield from _check_parent(node, node.record)
            yield from _check_parts(node, node.record, register)


def _check_file(node: Node, record: Record, register: Register) -> Iterator[Problem]:
    if not node.present:
        message = f"is described by {name_of(node.sidecar)} but is not there. Add it, or remove that."
        yield error("mdto.missing-file", node.path, message)
    for reference in references(record, "isRepresentatieVan"):
        if register.whole and not register.find(reference):
            message = f"represents {reference}, which is not in the delivery. Correct <isRepresentatieVan>."
            yield error("mdto.representation", node.sidecar, message)


def _check_parent(node: Node, record: Record) -> Iterator[Problem]:
    parents = references(record, "isOnderdeelVan")
    if node.parent is None and not parents and level_of(record) != "archive":
        message = "does not say where in the archive it belongs. Name that aggregation in <isOnderdeelVan>."
        yield warning("mdto.destination", node.sidecar, message)
    elif node.parent and (above := node.parent.record) and not any(names(parent, above) for parent in parents):
        message = f'lies in "{above.first("naam")}", but does not say that it is part of it. Correct <isOnderdeelVan>.'
        yield error("mdto.parent", node.sidecar, message)


def _check_parts(node: Node, record: Record, register: Register) -> Iterator[Problem]:
    if not register.whole:
        return
    for element in ("heeftRepresentatie", "aanvullendeMetagegevens"):
        for reference in references(record, element):
            if not register.find(reference, is_file=True):
                message = f"names {reference} in <{element}>, which is not in the delivery. Add that file."
                yield error("mdto.missing-file", node.sidecar, message)
    for reference in references(record, "bevatOnderdeel"):
        if not register.find(reference):
            message = f"has the part {reference}, which is not in the delivery. Add it, unless it travels separately."
            yield warning("mdto.missing-part", node.sidecar, message)
