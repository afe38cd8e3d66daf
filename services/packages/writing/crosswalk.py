"""Say in Dublin Core terms what an entity's fields say in the words of the format that it came in."""

import re
from functools import lru_cache

from projections.states import EntityState

# Patterns over a field's name in lower case, without a dc., dc: or dcterms_ in front.
_TERMS = {
    "alternative": r"alternative|titles/alternatief",
    "creator": r"creators/.+|creator(/name)?|author|maker|auteur|archiefvormer(/verwijzingnaam)?"
    r"|context/actor/geautoriseerdenaam",
    "contributor": r"contributors/.+|contributor(/name)?",
    "publisher": r"publishers/.+|publisher(/name)?",
    "subject": r"subjects/.+|subject(/topic)?|keywords?|trefwoord(en)?",
    "description": r"description|abstract|omschrijving|beschrijving|scopeandcontent|external-description",
    "created": r"created|dates?|datum|origininfo/datecreated|dekking/intijd/begin/\w+"
    r"|dekkingintijd/dekkingintijdbegindatum",
    "issued": r"issued|origininfo/dateissued",
    "language": r"languages/.+|language|taal|languageofmaterial",
    "type": r"types/.+|genre|typeofresource",
    "spatial": r"coverages/ruimte|spatial|dekking/geografischgebied|dekkinginruimte/verwijzingnaam",
    "temporal": r"coverages/tijd|temporal",
    "license": r"rights_licenses/.+|licen[sc]e",
    "rightsHolder": r"rights_rights(owners|holders)/.+|rightsholder",
    "rights": r"rights(_credit|_comment)?|conditionsgoverningaccess",
}
_PREFIX = re.compile(r"^dc(terms)?[.:_]")


@lru_cache(maxsize=4096)
def term_of(name: str) -> str | None:
    bare = _PREFIX.sub("", name.strip().lower())
    return next((term for term, pattern in _TERMS.items() if re.fullmatch(pattern, bare)), None)


def dublin_core(entity: EntityState) -> dict[str, list[str]]:
    """Every term is there, if only with no value."""
    terms = {"title": [entity.title], "identifier": [entity.identifier] if entity.identifier else []}
    terms |= {term: [] for term in _TERMS}
    for field in entity.fields:
        if (term := term_of(field.name)) and field.value.strip():
            terms[term].append(field.value)
    return terms
