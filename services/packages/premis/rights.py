"""PREMIS rights statements."""

from collections.abc import Iterator

from events.details.structure import Rights
from events.ids import derived_id
from services.packages.premis.identifiers import identifier
from services.packages.writing.holding import Holding
from services.packages.writing.markup import Node, optional

UNKNOWN = "unknown"


def nodes(holding: Holding) -> Iterator[Node]:
    for entity in holding.entities:
        for number, rights in enumerate(entity.rights):
            statement = (
                "rightsStatement",
                identifier("rightsStatement", derived_id("rights", entity.id, str(number))),
                ("rightsBasis", rights.basis),
                _basis(rights),
                *(_granted(rights, act) for act in rights.acts),
                identifier("linkingObject", entity.id),
            )
            yield ("rights", statement)


def _basis(rights: Rights) -> Node:
    notes = [note for note in (rights.note, *(f"holder: {holder}" for holder in rights.holders)) if note]
    cited = [note for note in (rights.citation, *notes) if note]
    if rights.basis == "copyright":
        status = (("copyrightStatus", "copyrighted" if rights.holders else UNKNOWN), ("copyrightJurisdiction", UNKNOWN))
        return ("copyrightInformation", *status, *(("copyrightNote", note) for note in cited))
    if rights.basis == "license":
        terms = ("licenseTerms", rights.citation or UNKNOWN)
        return ("licenseInformation", terms, *(("licenseNote", note) for note in notes))
    if rights.basis == "statute":
        law = (("statuteJurisdiction", UNKNOWN), ("statuteCitation", rights.citation or UNKNOWN))
        return ("statuteInformation", *law, *(("statuteNote", note) for note in notes))
    return ("otherRightsInformation", ("otherRightsBasis", rights.basis), *(("otherRightsNote", n) for n in cited))


def _granted(rights: Rights, act: str) -> Node:
    term = "termOfGrant" if rights.grant == "allow" else "termOfRestriction"
    period = (term, ("startDate", rights.start or "OPEN"), optional("endDate", rights.end))
    return (
        "rightsGranted",
        ("act", act),
        ("restriction", rights.grant),
        period if rights.start or rights.end else None,
        optional("rightsGrantedNote", ", ".join(f"for {group}" for group in rights.audience)),
    )
