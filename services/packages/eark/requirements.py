"""The requirements of E-ARK CSIP and SIP 2 on a METS file. A rule is named after its requirement: `eark.csip7`."""

import re
from collections.abc import Callable
from typing import NamedTuple

from lxml import etree

from events.model import Severity
from services.packages.eark.document import METS, SIP_PROFILE, Document, attribute, where
from services.packages.reading.edtf import is_moment
from services.packages.reading.xml import text_of


class Needs(NamedTuple):
    """An attribute that must be there. `wanted` describes the values that `fits`."""

    requirement: int
    name: str
    wanted: str = ""
    fits: Callable[[str], object] = bool
    severity: Severity = "error"


def _fixed(requirement: int, name: str, *values: str) -> Needs:
    return Needs(requirement, name, " or ".join(values), values.__contains__)


def _moment(requirement: int, name: str, severity: Severity = "error") -> Needs:
    return Needs(requirement, name, "a date and time such as 2024-03-01T12:00:00", is_moment, severity)


def _link(first: int) -> tuple[Needs, ...]:
    # The DILCIS Board's test corpus counts an empty href as present.
    href = Needs(first + 2, "xlink:href", fits=lambda value: True)
    return (_fixed(first, "LOCTYPE", "URL"), _fixed(first + 1, "xlink:type", "simple"), href)


def _file_core(first: int) -> tuple[Needs, ...]:
    return (
        Needs(first, "MIMETYPE", "a media type such as text/xml", re.compile(r"[\w.+-]+/[\w.+-]+( *;.*)?").fullmatch),
        Needs(first + 1, "SIZE", "a number of bytes", re.compile(r"\+?[0-9]{1,18}").fullmatch),
        _moment(first + 2, "CREATED"),
        Needs(first + 3, "CHECKSUM"),
        Needs(first + 4, "CHECKSUMTYPE"),
    )


def _reference(first: int) -> tuple[Needs, ...]:
    return (*_link(first), Needs(first + 3, "MDTYPE"), *_file_core(first + 4))


_MAP = "m:structMap[@LABEL='CSIP' or @LABEL='CSIP StructMap']"  # the drafts of 2.0 had the longer label
_SOFTWARE = "m:agent[@ROLE='CREATOR'][@TYPE='OTHER'][@OTHERTYPE='SOFTWARE']"

_ATTRIBUTES: dict[str, tuple[Needs, ...]] = {
    ".": (Needs(1, "OBJID"), Needs(2, "TYPE"), Needs(6, "PROFILE")),
    "m:metsHdr": (_moment(7, "CREATEDATE"),),
    "m:metsHdr[@LASTMODDATE]": (_moment(8, "LASTMODDATE"),),
    # meemoo's own SIPs leave out the date of a description.
    "m:dmdSec": (Needs(18, "ID"), _moment(19, "CREATED", "warning")),
    "m:dmdSec/m:mdRef": _reference(22),
    "m:amdSec/m:digiprovMD": (Needs(33, "ID"),),
    "m:amdSec/m:digiprovMD/m:mdRef": _reference(36),
    "m:amdSec/m:rightsMD": (Needs(46, "ID"),),
    "m:amdSec/m:rightsMD/m:mdRef": _reference(49),
    "m:fileSec": (Needs(59, "ID"),),
    "m:fileSec/m:fileGrp": (Needs(64, "USE"), Needs(65, "ID")),
    "m:fileSec//m:file": (Needs(67, "ID"), *_file_core(68)),
    "m:fileSec//m:FLocat": (*_link(77)[:2], Needs(79, "xlink:href")),
    _MAP: (_fixed(81, "TYPE", "PHYSICAL"), Needs(83, "ID")),
    f"{_MAP}/m:div": (Needs(85, "ID"),),
    f"{_MAP}//m:mptr": (Needs(110, "xlink:href"), _fixed(111, "xlink:type", "simple"), _fixed(112, "LOCTYPE", "URL")),
}
_TOP_ATTRIBUTES = {"m:metsHdr": (_fixed(9, "csip:OAISPACKAGETYPE", "SIP", "AIP", "DIP", "AIU", "AIC"),)}

# The requirement, the elements that it is about, what each must hold, and that in words.
_CHILDREN = (
    (117, ".", "m:metsHdr", "<metsHdr>"),
    (66, "m:fileSec/m:fileGrp", ".//m:file", "<file>"),
    (76, "m:fileSec//m:file", "m:FLocat", "<FLocat>"),
    (80, ".", _MAP, '<structMap LABEL="CSIP">'),
    (84, _MAP, "m:div", "<div>"),
    (88, f"{_MAP}/m:div", "m:div[translate(@LABEL, 'M', 'm')='metadata']", '<div LABEL="Metadata">'),
)
# Each narrows the one before, so only the first that fails is reported.
_CREATOR = (
    (10, "m:agent", "<agent>"),
    (11, "m:agent[@ROLE='CREATOR']", '<agent ROLE="CREATOR">'),
    (12, "m:agent[@ROLE='CREATOR'][@TYPE='OTHER']", 'creator with TYPE="OTHER"'),
    (13, _SOFTWARE, 'creator with OTHERTYPE="SOFTWARE"'),
    (14, f"{_SOFTWARE}[normalize-space(m:name)]", "<name> for the creating software"),
    (15, f"{_SOFTWARE}/m:note[normalize-space()]", "<note> with the creating software's version"),
    (16, f"{_SOFTWARE}/m:note/@*[local-name()='NOTETYPE'][.='SOFTWARE VERSION']", 'csip:NOTETYPE="SOFTWARE VERSION"'),
)
_SIP_PROFILES = re.compile(r"https?://earksip\.dilcis\.eu/profile/E-ARK-SIP(-v[\d-]+)?\.xml")
_OTHER_PROFILES = re.compile(r"https?://(eark\w+\.dilcis\.eu|www\.eark-project\.com)/.+")


def select(element: etree._Element, path: str) -> list[etree._Element]:
    found = element.xpath(path, namespaces={"m": METS})
    assert isinstance(found, list)
    return found  # type: ignore[return-value]


def check(document: Document) -> None:
    root = document.root
    for table in (_ATTRIBUTES, _TOP_ATTRIBUTES) if document.is_top else (_ATTRIBUTES,):
        for path, needed in table.items():
            for element in select(root, path):
                for needs in needed:
                    _check_attribute(document, element, needs)
    for requirement, path, child, words in _CHILDREN:
        for element in select(root, f"({path})[not({child})]"):
            document.report(f"csip{requirement}", f"has no {words} in {where(element)}. Add one.")
    for element in select(root, "m:dmdSec/m:mdRef | m:amdSec/*/m:mdRef"):
        if attribute(element, "xlink:href") == "":
            message = f"has an empty xlink:href in {where(element)}, so its checksum is not checked. Name the file."
            document.report("empty-reference", message, "warning")
    _check_ids(document)
    if document.is_top:
        _check_top(document)


def _check_attribute(document: Document, element: etree._Element, needs: Needs) -> None:
    value = attribute(element, needs.name)
    if value is not None and needs.fits(value):
        return
    found = f'{needs.name}="{value[:80]}"' if value else f"no {needs.name}"
    remedy = f"Make it {needs.wanted}." if needs.wanted else "Add it."
    document.report(f"csip{needs.requirement}", f"has {found} in {where(element)}. {remedy}", needs.severity)


def _check_ids(document: Document) -> None:
    own = select(document.root, "//m:*[@*]")
    ids: set[str] = set()
    for element in own:
        if (id := attribute(element, "ID")) and id in ids:
            document.report("duplicate-id", f'uses ID="{id[:80]}" again in {where(element)}. Give each its own.')
        ids.add(id or "")
    for element in own:
        for name in ("FILEID", "DMDID", "ADMID"):
            for id in (id for id in element.get(name, "").split() if id not in ids):
                message = f'has {name}="{id[:80]}" in {where(element)}, but no element has that ID. Correct it.'
                document.report("unknown-id", message, "warning")


def _check_top(document: Document) -> None:
    root = document.root
    headers = select(root, "m:metsHdr")
    for header in headers:
        if failed := next((one for one in _CREATOR if not select(header, one[1])), None):
            document.report(f"csip{failed[0]}", f"has no {failed[2]} in {where(header)}. Add it.")
    profile = attribute(root, "PROFILE") or ""
    if not _SIP_PROFILES.fullmatch(profile):
        if profile:
            # A package under another E-ARK profile is still one that can be read.
            severity: Severity = "warning" if _OTHER_PROFILES.fullmatch(profile) else "error"
            document.report("sip2", f'has PROFILE="{profile[:200]}". For a SIP, make it {SIP_PROFILE}.', severity)
        return
    for header in headers:
        if attribute(header, "csip:OAISPACKAGETYPE") not in ("SIP", None):
            document.report("sip4", "has the SIP profile but another csip:OAISPACKAGETYPE. Make it SIP.")
        submitters = select(header, "m:agent[@TYPE='ORGANIZATION' or @TYPE='INDIVIDUAL']/m:name")
        if not any(map(text_of, submitters)):
            message = 'does not say who submits the package. Add an <agent TYPE="ORGANIZATION"> with a <name>.'
            document.report("sip15", message)
