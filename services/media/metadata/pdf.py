"""PDF: pages, claimed conformance, protection and producer."""

import io
from typing import TYPE_CHECKING

from services.media.metadata.reading import Reading
from services.media.structure.source import Source

if TYPE_CHECKING:
    import pikepdf

PDFA_ID = "{http://www.aiim.org/pdfa/ns/id/}"
MILLIMETRES_PER_POINT = 25.4 / 72


def read(source: Source, reading: Reading) -> None:
    import pikepdf

    reading.kind = "document"
    source.file.seek(0)
    try:
        pdf = pikepdf.open(source.file, inherit_page_attributes=False)
    except pikepdf.PasswordError:
        reading.properties["encrypted"] = True
        return
    with pdf:
        reading.properties |= {
            "pdf_version": pdf.pdf_version,
            "pages": len(pdf.pages),
            "encrypted": pdf.is_encrypted,
            "pdfa": claimed_pdfa(pdf),
            "tagged": "/StructTreeRoot" in pdf.Root,
            "has_forms": "/AcroForm" in pdf.Root,
            "attachments": len(pdf.attachments),
            "language": pdf.Root.get("/Lang"),
        }
        if len(pdf.pages):
            box = pikepdf.Rectangle(pdf.pages[0].mediabox)
            reading.properties["page_width_mm"] = round(box.width * MILLIMETRES_PER_POINT)
            reading.properties["page_height_mm"] = round(box.height * MILLIMETRES_PER_POINT)
        if isinstance(info := pdf.trailer.get("/Info"), pikepdf.Dictionary):
            producer = info.get("/Producer")
            reading.made_by(str(info.get("/Creator", "")) or producer, info.get("/CreationDate"), library=producer)


def claimed_pdfa(pdf: "pikepdf.Pdf") -> str | None:
    """The part and level of PDF/A that the XMP metadata claims, such as "2b"."""
    import pikepdf
    from lxml import etree

    from services.media.structure import markup

    if not isinstance(metadata := pdf.Root.get("/Metadata"), pikepdf.Stream):
        return None
    try:
        root = markup.tree(io.BytesIO(metadata.read_bytes().rstrip(b"\0")))
    except (etree.XMLSyntaxError, pikepdf.PdfError):
        return None
    claim = {"part": "", "conformance": ""}
    for element in root.iter("{*}Description"):
        for name in claim:
            claim[name] = claim[name] or element.get(PDFA_ID + name) or element.findtext(PDFA_ID + name) or ""
    return (claim["part"].strip() + claim["conformance"].strip().lower())[:4] if claim["part"].strip() else None
