"""Descriptive metadata of any XML kind (Dublin Core, MODS, EAD), as fields."""

from lxml import etree

from events.details.structure import Field
from services.packages.reading.licences import rights_of
from services.packages.reading.model import Entity
from services.packages.reading.xml import local_name, own_text, text_of

# EAD's list of components describes the parts, not the whole. The file itself is always kept.
_LEFT_OUT = frozenset({"dsc"})
_TITLES = ("title", "titleInfo/title", "archdesc/did/unittitle")
_IDENTIFIERS = ("identifier", "archdesc/did/unitid")
# In MODS, the type changes what these elements mean.
_TYPED = frozenset({"note", "titleInfo"})


def fields_of(root: etree._Element) -> list[Field]:
    """Each text, named by its path below the root."""
    fields = []
    pending = [(child, "") for child in reversed(root)] or [(root, "")]
    while pending:
        element, above = pending.pop()
        name = local_name(element)
        if name in _LEFT_OUT:
            continue
        if name in _TYPED and (qualifier := element.get("type")):
            name = f"{name}[{qualifier}]"
        if own_text(element):
            fields.append(Field(above + name, text_of(element)))
        else:
            pending += [(child, f"{above}{name}/") for child in reversed(element)]
    return fields


def values(fields: list[Field], *names: str) -> list[str]:
    return [field.value for name in names for field in fields if field.name == name]


def identifiers(fields: list[Field]) -> list[str]:
    return values(fields, *_IDENTIFIERS)


def conclude(entity: Entity) -> None:
    """Take the title, the identifier and meemoo's licences from the fields that the entity was given."""
    entity.title = next(iter(values(entity.fields, *_TITLES)), entity.title)
    entity.identifier = next(iter(identifiers(entity.fields)), entity.identifier)
    licences = values(entity.fields, "license", "note[license]")
    entity.rights = rights_of(licences, values(entity.fields, "rightsHolder"))
