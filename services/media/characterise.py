"""Extract a file's technical metadata, with the reader that suits its format."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path

from events.details.formats import Characterised, Identified
from events.errors import EnvironmentFault
from events.model import Agent
from services.media.families import family_of
from services.media.metadata import audiovisual, databases, images, office, pdf, text
from services.media.metadata.reading import Reading, scalar, scalars
from services.media.structure.source import Source, raise_if_environment

# Raise this when a reader learns something new, so that reprocessing reads the holdings again.
REVISION = "1"
LIBRARIES = ("pymediainfo", "pillow", "pikepdf", "olefile")

READERS: dict[str | None, Callable[[Source, Reading], None]] = {
    "tiff": images.read_tiff,
    "jpeg": images.read_jpeg,
    "png": images.read_png,
    "pdf": pdf.read,
    "odf": office.read_odf,
    "ooxml": office.read_ooxml,
    "ole": office.read_ole,
    "xml": text.read_xml,
    "mail": text.read_mail,
    "sqlite": databases.read_sqlite,
    "siard": databases.read_siard,
}
# For formats without a reader, PRONOM's classification still tells the kind.
CATEGORIES = {
    "Word Processor": "document",
    "Page Description": "document",
    "Spreadsheet": "spreadsheet",
    "Presentation": "presentation",
    "Database": "database",
    "Email": "email",
    "Aggregate": "archive",
}
SIGNIFICANT = {
    "video": "duration width height display_aspect_ratio frame_rate frame_count scan_type scan_order colour_space "
    "chroma_subsampling bit_depth timecode_start audio_streams channels sample_rate",
    "audio": "duration channels sample_rate sample_count bit_depth",
    "image": "width height pages bit_depth samples_per_pixel colour_space colour_profile orientation "
    "x_resolution y_resolution",
    "subtitles": "subtitles language frame_rate timecode_start timecode_end",
    "document": "pages words page_width_mm page_height_mm attachments",
    "spreadsheet": "sheets tables",
    "presentation": "slides",
    "email": "message_id sent recipients attachments",
    "database": "tables views rows",
    "text": "encoding lines root_element namespace",
}


@cache
def characteriser() -> Agent:
    """The readers, with the versions of the libraries beneath them."""
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    return Agent("Kroniek metadata extraction", version=REVISION, signatures=libraries)


def characterise(path: Path, format: Identified) -> Characterised:
    reading, fault = Reading(), ""
    with path.open("rb") as file:
        source = Source(file)
        family = family_of(path, source, format).family
        otherwise = text.read_text if family is None and _is_text(source, format) else audiovisual.read
        try:
            READERS.get(family, otherwise)(source, reading)
        except EnvironmentFault:
            raise
        except Exception as error:
            raise_if_environment(error)
            fault = str(scalar(str(error).replace(repr(file), "the file")) or type(error).__name__)
    kind = CATEGORIES.get(format.category, reading.kind) if family is None and not reading.streams else reading.kind
    properties = scalars(reading.properties)
    return Characterised(
        kind=kind,
        properties=properties,
        significant={name: properties[name] for name in SIGNIFICANT.get(kind, "").split() if name in properties},
        application=scalars(reading.application),
        streams=tuple(reading.streams),
        fault=fault,
    )


def _is_text(source: Source, format: Identified) -> bool:
    described_as_text = format.mime.startswith("text/") or format.category.startswith("Text")
    return (described_as_text or format.is_guess) and text.is_text(source)
