"""Kroniek's schemas for the container. eDAVID's own are no longer published, so these follow its description."""

from functools import cache

from lxml import etree

import schemas

NAMESPACES = {prefix: f"urn:kroniek:edavid:{prefix}:1" for prefix in ("aip", "isad", "rkms")}

# ISAD(G)'s elements, with their paragraph numbers. The first six are those that it calls essential.
ISAD = {
    "referenceCode": "3.1.1",
    "title": "3.1.2",
    "dates": "3.1.3",
    "levelOfDescription": "3.1.4",
    "extentAndMedium": "3.1.5",
    "creator": "3.2.1",
    "administrativeHistory": "3.2.2",
    "archivalHistory": "3.2.3",
    "sourceOfAcquisition": "3.2.4",
    "scopeAndContent": "3.3.1",
    "appraisal": "3.3.2",
    "accruals": "3.3.3",
    "systemOfArrangement": "3.3.4",
    "conditionsGoverningAccess": "3.4.1",
    "conditionsGoverningReproduction": "3.4.2",
    "languageOfMaterial": "3.4.3",
    "physicalCharacteristics": "3.4.4",
    "findingAids": "3.4.5",
    "locationOfOriginals": "3.5.1",
    "locationOfCopies": "3.5.2",
    "relatedUnits": "3.5.3",
    "publicationNote": "3.5.4",
    "note": "3.6.1",
    "archivistsNote": "3.7.1",
    "rulesOrConventions": "3.7.2",
    "datesOfDescription": "3.7.3",
}
ESSENTIAL = tuple(ISAD)[:6]


@cache
def container_schema() -> etree.XMLSchema:
    return etree.XMLSchema(etree.parse(str(schemas.FOLDER / "edavid" / "aip.xsd")))
