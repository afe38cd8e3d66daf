"""OpenDocument packages (ISO/IEC 26300 part 3): the container, the manifest, and the XML of every part."""

import zipfile

from services.media.structure.source import Source
from services.media.validate import xml
from services.media.validate.report import Depth, Report
from services.media.validate.zipped import Package, sound_package

MANIFEST = "{urn:oasis:names:tc:opendocument:xmlns:manifest:1.0}"
OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
MEDIA_TYPE = "application/vnd.oasis.opendocument."
ROOTS = {
    "content.xml": "document-content",
    "styles.xml": "document-styles",
    "meta.xml": "document-meta",
    "settings.xml": "document-settings",
}


def check(source: Source, report: Report) -> None:
    with sound_package(source, report) as package:
        if package is None:
            return
        report.checking("media type and manifest")
        manifest = package.tree("META-INF/manifest.xml")
        listed = {entry.get(MANIFEST + "full-path", ""): entry for entry in manifest.iter(MANIFEST + "file-entry")}
        media_type = _check_media_type(
            package, listed["/"].get(MANIFEST + "media-type") if "/" in listed else None, report
        )
        _check_listing(package, set(listed), report)
        if manifest.find(f".//{MANIFEST}encryption-data") is not None:
            report.encryption("it needs a password to open")
            return
        report.expect(package.names & {"content.xml", "styles.xml"}, "package", "it has no content.xml")
        report.checking("well-formedness and root element of the XML parts", Depth.CONTENT)
        for name in sorted(package.names):
            # LibreOffice leaves empty configuration parts behind.
            if name in ROOTS or (name.endswith((".xml", ".rdf")) and package.archive.getinfo(name).file_size):
                root = xml.root_of(package.archive.open(name), name)
                # The content of a formula is MathML.
                if name in ROOTS and "formula" not in media_type:
                    report.expect(root == OFFICE + ROOTS[name], "content", f"the root of {name} is {root}")
        report.omit("validity against the OpenDocument schema")


def _check_media_type(package: Package, in_manifest: str | None, report: Report) -> str:
    if "mimetype" not in package.names:
        report.warn("package", "it has no mimetype member")
        stated = in_manifest or ""
    else:
        entry = package.archive.getinfo("mimetype")
        stated = package.archive.open(entry).read(200).decode(errors="replace")
        if entry.header_offset or entry.compress_type != zipfile.ZIP_STORED:
            report.error("package", "the mimetype member must come first, uncompressed")
        report.expect(in_manifest in (stated, None), "package", f"it is {stated}, but its manifest says {in_manifest}")
    report.expect(stated.startswith(MEDIA_TYPE), "package", f"its media type is {stated!r}")
    return stated


def _check_listing(package: Package, listed: set[str], report: Report) -> None:
    for name in sorted(listed - package.names):
        report.expect(name.endswith("/"), "package", f"the manifest lists {name}, which is missing")
    for name in sorted(package.names - listed - {"mimetype"}):
        if not name.startswith("META-INF/"):
            report.warn("package", f"the manifest does not list {name}")
