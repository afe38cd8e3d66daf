"""The tools that make each target from a given file, for the event to name."""

from pathlib import Path

from events.model import Agent
from services.media.convert.office import is_office_document
from services.media.convert.programs import LIBREOFFICE, ffmpeg, library


def for_recordings(source: Path) -> list[Agent]:
    return [ffmpeg()]


def for_tiff(source: Path) -> list[Agent]:
    return [library("tifffile"), library("imagecodecs"), library("Pillow")]


def for_pdfa(source: Path) -> list[Agent]:
    return [LIBREOFFICE.agent()]


def for_multipage_tiff(source: Path) -> list[Agent]:
    return [*_layout(source), library("pypdfium2"), library("tifffile")]


def for_thumbnail(source: Path) -> list[Agent]:
    return [*_layout(source), library("Pillow"), ffmpeg(), library("pypdfium2")]


def _layout(source: Path) -> list[Agent]:
    return [LIBREOFFICE.agent()] if is_office_document(source) else []
