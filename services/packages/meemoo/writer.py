"""Write each content file with a <VIAA> sidecar that meemoo's partner schema accepts."""

import posixpath
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from lxml import etree

from events.details.structure import Checksum
from events.errors import Refused
from events.names import for_xml
from projections.states import EntityState
from services.packages import outline
from services.packages.meemoo import vocabulary
from services.packages.reading.edtf import is_edtf
from services.packages.reading.licences import licence_named
from services.packages.reading.outcomes import UNKNOWN_DATE
from services.packages.writing.crosswalk import dublin_core
from services.packages.writing.holding import Holding
from services.packages.writing.outgoing import Outgoing, Places, Tally, own_paths, stored, write_folder

# The elements of the partner schema. Children stand in the order that it asks for.
REQUIRED = ("CP", "CP_id", "dc_identifier_localid", "md5", "dc_title", "dcterms_created")
OPTIONAL = (
    "dcterms_issued",
    "dc_description",
    *(f"dc_description_{kind}" for kind in ("lang", "programme", "cast", "ondertitels", "transcriptie")),
    "dc_rights_credit",
    "dc_rights_comment",
)
LISTS = {
    "dc_titles": vocabulary.TITLES,
    "dc_creators": vocabulary.PARTNER_CREATORS,
    "dc_contributors": vocabulary.PARTNER_CONTRIBUTORS,
    "dc_publishers": vocabulary.PUBLISHERS,
    "dc_subjects": ("Trefwoord",),
    "dc_types": ("multiselect",),
    "dc_coverages": ("ruimte", "tijd"),
    "dc_languages": ("multiselect",),
    "dc_rights_licenses": ("multiselect",),
    "dc_rights_rightsOwners": ("Auteursrechthouder",),
    "dc_rights_rightsHolders": ("Licentiehouder",),
}
_FROM_DUBLIN_CORE = {
    "alternative": "dc_titles/alternatief",
    "creator": "dc_creators/Maker",
    "contributor": "dc_contributors/Bijdrager",
    "publisher": "dc_publishers/Publisher",
    "subject": "dc_subjects/Trefwoord",
    "description": "dc_description",
    "created": "dcterms_created",
    "issued": "dcterms_issued",
    "language": "dc_languages/multiselect",
    "type": "dc_types/multiselect",
    "spatial": "dc_coverages/ruimte",
    "temporal": "dc_coverages/tijd",
    "license": "dc_rights_licenses/multiselect",
    "rightsHolder": "dc_rights_rightsOwners/Auteursrechthouder",
    "rights": "dc_rights_comment",
}
_TITLES_BY_LEVEL = {"archief": "archief", "archive": "archief", "fonds": "archief", "serie": "reeks", "series": "reeks"}
_GENRES = {genre.casefold(): genre for genre in vocabulary.PARTNER_GENRES}
_LOCAL_IDS = "dc_identifier_localids"

Values = dict[str, list[str]]


def write(holding: Holding, target: Path) -> None:
    write_folder(target, _files(holding))


def _files(holding: Holding) -> Iterator[Outgoing]:
    content = [file for file in holding.files if file.role != "metadata"]
    if not content:
        raise Refused(f"{holding.id} has no content file, and meemoo takes only those. Export it as bagit.")
    places, own = Places([outline.NAME]), own_paths(holding)
    paths = {file.id: places.take(own[file.id]) for file in content}
    stems = Counter(name.casefold() for path in paths.values() for name in {path, posixpath.splitext(path)[0]})
    entities = {entity.id: entity for entity in holding.entities}
    described = outline.outline_of(holding, paths)
    for file in content:
        path, essence, sidecar = paths[file.id], Tally("md5"), Tally("sha256")
        yield essence.over(stored(holding, file, path))
        values = _values(holding, entities, entities.get(file.entity or ""))
        values["md5"] = [essence.hex("md5")]
        stem, extension = posixpath.splitext(path)
        by_stem = stems[stem.casefold()] == 1 and extension.lower() != ".xml"
        name = places.take(f"{stem if by_stem else path}.xml")
        yield sidecar.over(Outgoing(name, [_sidecar(values, posixpath.basename(path))]))
        described.basis[name] = Checksum("sha256", sidecar.hex("sha256"))
    yield described.as_file(outline.NAME)


def _values(holding: Holding, entities: dict[str, EntityState], entity: EntityState | None) -> Values:
    """Nothing is made up: what the archive does not know, such as a licence, stays empty."""
    values: Values = {"CP": [holding.delivery.producer], "dc_title": [holding.title]}
    if entity is None:
        return values
    own: Values = {}
    for field in entity.fields:
        own.setdefault(field.name, []).append(field.value)
    if "CP" not in own and "dc_rights_licenses/multiselect" not in own:
        terms = dublin_core(entity)
        own = {name: terms[term] for term, name in _FROM_DUBLIN_CORE.items()} | {"CP_id": own.get("CP_id", [])}
        for name in ("dcterms_created", "dcterms_issued"):
            own[name] = list(filter(is_edtf, own[name]))[:1]
        above: EntityState | None = entity
        while above and (above := entities.get(above.parent or "")):
            kind = _TITLES_BY_LEVEL.get(above.level.casefold(), "deelreeks")
            own.setdefault(f"dc_titles/{kind}", []).insert(0, above.title)
    own.setdefault(f"{_LOCAL_IDS}/PID", own.get("PID", []))
    return values | {"dc_identifier_localid": [entity.identifier or entity.id]} | own | {"dc_title": [entity.title]}


def _sidecar(values: Values, essence: str) -> bytes:
    root = etree.Element("VIAA")
    values["dcterms_created"] = values.get("dcterms_created") or [UNKNOWN_DATE]
    for name in (*REQUIRED, *OPTIONAL):
        if values.get(name) or name in REQUIRED:
            etree.SubElement(root, name).text = for_xml("\n".join(values.get(name, [])))
    local_ids = [("Bestandsnaam", essence)] + [
        (item, value)
        for item, value in _items(values, _LOCAL_IDS)
        if (item, value) != ("Bestandsnaam", essence) and re.fullmatch(r"[A-Za-z_][\w.-]*", item, re.ASCII)
    ]
    for name, items in {_LOCAL_IDS: local_ids, **{name: _accepted(values, name) for name in LISTS}}.items():
        if items or name == "dc_rights_licenses":
            parent = etree.SubElement(root, name, type="list")
            for item, value in items:
                etree.SubElement(parent, item).text = for_xml(value)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)


def _items(values: Values, name: str) -> list[tuple[str, str]]:
    prefix = f"{name}/"
    return [(key.removeprefix(prefix), value) for key in values if key.startswith(prefix) for value in values[key]]


def _accepted(values: Values, name: str) -> list[tuple[str, str]]:
    """A role that the schema lacks becomes the list's general one. A term that it lacks is left to the outline."""
    allowed = LISTS[name]
    general = "alternatief" if name == "dc_titles" else allowed[0]
    items = [
        (item if item in allowed else general, term)
        for item, value in _items(values, name)
        if (term := _term(name, value))
    ]
    return sorted(items, key=lambda pair: allowed.index(pair[0]))


def _term(name: str, value: str) -> str | None:
    if name == "dc_types":
        return _GENRES.get(value.casefold())
    if name == "dc_languages":
        code = value.lower().partition("-")[0]
        return code if code in vocabulary.LANGUAGES else None
    if name == "dc_rights_licenses":
        licence = licence_named(value)
        return licence.name if licence and licence.in_schema else None
    return value
