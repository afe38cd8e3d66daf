"""One METS file of a package: its attributes, the files it refers to, and what is wrong with it."""

import posixpath
import re
from dataclasses import dataclass
from urllib.parse import unquote_to_bytes

from lxml import etree

from events.model import Problem, Severity
from events.names import to_text
from services.packages.reading.checksums import UnreadableChecksum, read_checksum
from services.packages.reading.lookup import Names
from services.packages.reading.model import Package
from services.packages.reading.xml import local_name
from services.packages.writing.markup import XLINK

METS = "http://www.loc.gov/METS/"
CSIP = "https://DILCIS.eu/XML/METS/CSIPExtensionMETS"
SIP_PROFILE = "https://earksip.dilcis.eu/profile/E-ARK-SIP.xml"

# Commons IP wrote the CSIP namespace in lower case for some years.
_NAMESPACES = {"xlink": (XLINK,), "csip": (CSIP, CSIP.replace("DILCIS", "dilcis"))}
_ADDRESS = re.compile(r"(?!file:)[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_SIZE = re.compile(r"\+?[0-9]{1,18}")


def attribute(element: etree._Element, name: str) -> str | None:
    """`name` is as the specification writes it: SIZE, xlink:href, csip:NOTETYPE."""
    prefix, _, local = name.rpartition(":")
    keys = [f"{{{namespace}}}{local}" for namespace in _NAMESPACES[prefix]] if prefix else [name]
    return next((value.strip() for key in keys if (value := element.get(key)) is not None), None)


def where(element: etree._Element) -> str:
    return f"<{local_name(element)}> on line {element.sourceline}"


@dataclass
class Document:
    path: str
    root: etree._Element
    package: Package
    names: Names
    is_top: bool

    def report(self, rule: str, message: str, severity: Severity = "error") -> None:
        self.package.problems.append(Problem(severity, f"eark.{rule}", self.path, message))

    def follow(self, link: etree._Element) -> str | None:
        """The file that an mdRef, FLocat or mptr points at. One that is not there is reported."""
        href = attribute(link, "xlink:href")
        if not href:
            return None
        if _ADDRESS.match(href):
            message = f'points at "{href[:200]}" in {where(link)}, and nothing is fetched. Put the file in the package.'
            self.report("outside-reference" if local_name(link) == "mdRef" else "missing-file", message)
            return None
        written = re.sub("^file:/*", "", href, flags=re.IGNORECASE)
        # An href is a URL, but some tools write the bare path, and Commons IP writes a space as a plus.
        spellings = [to_text(unquote_to_bytes(written)), written, to_text(unquote_to_bytes(written.replace("+", " ")))]
        folder = posixpath.dirname(self.path)
        paths = [posixpath.normpath(posixpath.join(folder, spelling)) for spelling in spellings]
        if found := next((path for path in paths if path in self.package.members), None):
            return found
        if found := next(filter(None, map(self.names.find, paths)), None):
            message = f'writes "{href[:200]}" for {found}, which only a lenient reader finds. Spell them alike.'
            self.report("inexact-name", message, "warning")
            return found
        message = f"is named in {self.path} but is not there. Add it to the package."
        self.package.problems.append(Problem("error", "eark.missing-file", paths[0][:1000], message))
        return None

    def take_fixity(self, element: etree._Element, path: str) -> None:
        """Give the file the size and checksum of its <file> or <mdRef>."""
        member = self.package.members[path]
        if _SIZE.fullmatch(size := attribute(element, "SIZE") or ""):
            if member.size not in (None, int(size)):
                self.report("two-sizes", f"gives {path} a second, different SIZE in {where(element)}. Correct it.")
            member.size = int(size)
        if value := attribute(element, "CHECKSUM"):
            try:
                member.checksums.append(read_checksum(attribute(element, "CHECKSUMTYPE") or "", value, self.path))
            except UnreadableChecksum as fault:
                self.report("unreadable-checksum", f"{where(element)} {fault}")
