"""Office documents to PDF/A, and office documents or PDF to multipage TIFF.

An office document has no pages until a program lays it out. So an outcome is compared with a second, plain layout,
and with the words in the document's own XML where it has that.
"""

import re
import shutil
import unicodedata
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pikepdf
import pypdfium2
from lxml import etree
from PIL import Image

from events.details.migration import PropertyCompared
from services.media.convert.office import PDFA_PART, lay_out
from services.media.convert.pictures import MOST_PIXELS, Page, frames_of, open_picture
from services.media.convert.proof import Digest, Unconvertible, judged, near, same
from services.media.convert.scratch import scratch_of
from services.media.convert.tiff import write_pages

DPI = 300
_POINTS_AN_INCH = 72
# A field that shows the time changes a few hundred of a page's nine million pixels between two layouts.
_CHANGED_PIXELS = 0.0002
# Hidden text, comments and tracked deletions are in the XML and not on the page.
_WORDS_FOUND = 0.9
_WORD = re.compile(r"[a-z]{4,}")
_UNPRINTED = {"annotation", "tracked-changes", "del", "instrText", "desc", "title", "binary-data"}


def is_pdf(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(1024)
    return b"%PDF-" in head and not head.startswith(b"PK")


def to_pdfa(source: Path, destination: Path) -> list[str]:
    shutil.move(lay_out(source, scratch_of(destination), archival=True), destination)
    return []


def to_multipage_tiff(source: Path, destination: Path) -> list[str]:
    pages = (Page(np.asarray(page), "rgb", 8, dpi=(DPI, DPI)) for page in render(as_pdf(source, destination)))
    write_pages(pages, destination, compression="lzw")
    return []


def as_pdf(source: Path, destination: Path) -> Path:
    return source if is_pdf(source) else lay_out(source, scratch_of(destination), archival=False)


def render(pdf: Path, longest_side: int | None = None) -> Iterator[Image.Image]:
    for page in _pages(pdf):
        width, height = page.get_size()
        scale = DPI / _POINTS_AN_INCH if longest_side is None else longest_side / max(width, height)
        if width * height * scale**2 > MOST_PIXELS:
            raise Unconvertible(f"a page of {width:.0f}x{height:.0f} points passes the limit of {MOST_PIXELS:,} pixels")
        yield page.render(scale=scale).to_pil().convert("RGB")


def compare_pdfa(source: Path, outcome: Path) -> list[PropertyCompared]:
    before, after = _layout(as_pdf(source, outcome)), _layout(outcome)
    with pikepdf.open(outcome) as pdf:
        declared = pdf.open_metadata().pdfa_status
    return [
        same("pages", len(before), len(after)),
        same("SHA-256 of the page sizes", *(Digest(*(size for size, _ in side)).hex() for side in (before, after))),
        same(
            "SHA-256 of each page's letters", *(Digest(*(text for _, text in side)).hex() for side in (before, after))
        ),
        judged("declared PDF/A level", None, declared, declared.startswith(str(PDFA_PART))),
        *_compare_words(source, after),
    ]


def compare_multipage_tiff(source: Path, outcome: Path) -> list[PropertyCompared]:
    pdf, counts, worst = as_pdf(source, outcome), [0, 0], 0.0
    with open_picture(outcome) as tiff:
        dpi = float(tiff.info["dpi"][0])
        for old, new in zip_longest(render(pdf), frames_of(tiff)):
            counts = [counts[0] + (old is not None), counts[1] + (new is not None)]
            if old is not None and new is not None:
                changed = (np.asarray(old) != np.asarray(new.convert("RGB"))).mean() if old.size == new.size else 1
                worst = max(worst, float(changed))
    return [
        same("pages", *counts),
        near("dots per inch", DPI, dpi, 0.01),
        judged(
            "share of changed pixels on the worst page", 0, f"{worst:.3g}", worst <= _CHANGED_PIXELS * (pdf != source)
        ),
        *_compare_words(source, _layout(pdf)),
    ]


def _pages(pdf: Path) -> Iterator[Any]:
    try:
        document = pypdfium2.PdfDocument(pdf)
    except pypdfium2.PdfiumError as error:
        raise Unconvertible(f"the PDF cannot be opened ({error})") from None
    with closing(document):
        document.init_forms()
        for number in range(len(document)):
            with closing(document[number]) as page:
                yield page


def _layout(pdf: Path) -> list[tuple[str, str]]:
    """Each page's size and letters. Digits are left out, because a field may show the time of the layout."""
    return [
        (
            "{:.0f}x{:.0f}".format(*page.get_size()),
            "".join(filter(str.isalpha, _folded(page.get_textpage().get_text_range()))),
        )
        for page in _pages(pdf)
    ]


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _compare_words(source: Path, layout: list[tuple[str, str]]) -> Iterator[PropertyCompared]:
    if words := _stored_words(source):
        letters = "".join(text for _, text in layout)
        found = sum(word in letters for word in words)
        yield judged("distinct words of the document's XML", len(words), found, found >= len(words) * _WORDS_FOUND)


def _stored_words(source: Path) -> set[str]:
    """The words of a DOCX or ODT. Sheets and slides hold much that is not printed."""
    if not zipfile.is_zipfile(source):
        return set()
    with zipfile.ZipFile(source) as package:
        names = set(package.namelist())
        is_odt = {"mimetype", "content.xml"} <= names and package.read("mimetype").endswith(b".text")
        if not is_odt and "word/document.xml" not in names:
            return set()
        with package.open("content.xml" if is_odt else "word/document.xml") as part:
            root = etree.parse(part, etree.XMLParser(resolve_entities=False, no_network=True)).getroot()
    etree.strip_elements(root, *(f"{{*}}{name}" for name in _UNPRINTED), with_tail=False)
    return {word for text in root.itertext() for word in _WORD.findall(_folded(str(text)))}
