"""Office documents, by the statistics that their applications leave in them."""

import zipfile

from services.media.families import OLE_SIGNATURE
from services.media.metadata.reading import Reading
from services.media.structure.source import Source

ODF_META = "{urn:oasis:names:tc:opendocument:xmlns:meta:1.0}"
ODF_KINDS = {b"spreadsheet": "spreadsheet", b"presentation": "presentation"}
ODF_COUNTS = {"page-count": "pages", "word-count": "words", "image-count": "images", "table-count": "tables"}
OOXML_KINDS = {"xl": "spreadsheet", "ppt": "presentation"}
OOXML_COUNTS = {"Pages": "pages", "Words": "words", "Slides": "slides"}
OLE_KINDS = {
    "Workbook": "spreadsheet",
    "Book": "spreadsheet",
    "PowerPoint Document": "presentation",
    "__properties_version1.0": "email",
}


def read_odf(source: Source, reading: Reading) -> None:
    from services.media.structure import markup

    reading.kind = "document"
    with zipfile.ZipFile(source.file) as package:
        names = package.namelist()
        with package.open("mimetype") as part:
            mime = part.read(200)
        reading.kind = next((kind for word, kind in ODF_KINDS.items() if word in mime), "document")
        manifest = markup.tree(package.open("META-INF/manifest.xml"))
        encrypted = manifest.find(".//{*}encryption-data") is not None
        reading.properties |= {"encrypted": encrypted, "has_macros": any(name.startswith("Basic/") for name in names)}
        if encrypted or "meta.xml" not in names:
            return
        meta = markup.tree(package.open("meta.xml"))
    for statistic in meta.iter(ODF_META + "document-statistic"):
        reading.properties |= {name: _count(statistic.get(ODF_META + key)) for key, name in ODF_COUNTS.items()}
    generator = (meta.findtext(".//{*}generator") or "").partition("$")[0]
    reading.made_by(generator, meta.findtext(".//{*}creation-date"))


def read_ooxml(source: Source, reading: Reading) -> None:
    from services.media.structure import markup

    reading.kind = "document"
    # An encrypted package is wrapped in a compound file.
    if source.peek(0, 8) == OLE_SIGNATURE:
        return read_ole(source, reading)
    with zipfile.ZipFile(source.file) as package:
        names = package.namelist()
        folders = {name.partition("/")[0] for name in names}
        reading.kind = next((kind for folder, kind in OOXML_KINDS.items() if folder in folders), "document")
        reading.properties |= {
            "encrypted": False,
            "has_macros": any(name.endswith("vbaProject.bin") for name in names),
            "sheets": sum(name.startswith("xl/worksheets/sheet") for name in names) or None,
        }
        created = None
        if "docProps/core.xml" in names:
            created = markup.tree(package.open("docProps/core.xml")).findtext("{*}created")
        if "docProps/app.xml" in names:
            app = markup.tree(package.open("docProps/app.xml"))
            reading.properties |= {name: _count(app.findtext("{*}" + key)) for key, name in OOXML_COUNTS.items()}
            reading.made_by((app.findtext("{*}Application") or "").partition("$")[0], created)
            reading.application.setdefault("version", app.findtext("{*}AppVersion"))
    return None


def read_ole(source: Source, reading: Reading) -> None:
    import olefile

    reading.kind = "document"
    with olefile.OleFileIO(source.file) as compound:
        reading.kind = next((kind for name, kind in OLE_KINDS.items() if compound.exists(name)), "document")
        if reading.kind == "email":
            tops = {parts[0] for parts in compound.listdir()}
            reading.properties["attachments"] = sum(name.startswith("__attach_") for name in tops)
            reading.properties["recipients"] = sum(name.startswith("__recip_") for name in tops)
            return
        meta = compound.get_metadata()
        reading.properties |= {
            "encrypted": compound.exists("EncryptedPackage") or None,
            "has_macros": compound.exists("Macros") or compound.exists("_VBA_PROJECT_CUR"),
            "pages": meta.num_pages or None,
            "words": meta.num_words or None,
            "slides": meta.slides or None,
        }
        # A date that was never set reads as 1601.
        created = meta.create_time if meta.create_time and meta.create_time.year > 1601 else None
        reading.made_by(meta.creating_application, created and f"{created}Z")


def _count(text: str | None) -> int | None:
    return int(text) if text and text.isdecimal() and len(text) < 19 else None
