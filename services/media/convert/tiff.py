"""Still images to uncompressed TIFF, at their own bit depth and with their own colour profile."""

import hashlib
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import ImageOps

from events.details.migration import PropertyCompared
from services.media.convert.pictures import (
    DATE,
    DESCRIPTION,
    ORIENTATION,
    XMP,
    Page,
    frames_of,
    open_picture,
    read_pages,
)
from services.media.convert.proof import Digest, Unconvertible, all_same, judged, same

# Classic TIFF addresses 4 GiB, and its directories need some of that.
_CLASSIC_LIMIT = 2**32 - 2**26
_STRIP_BYTES = 2**20
_BAND_ROWS = 256
_DATE_LENGTH = len("YYYY:MM:DD HH:MM:SS")
# The formats that Pillow decodes in full, so that it can give a second opinion.
_SHALLOW_MODES = {"1", "L", "LA", "P", "RGB", "RGBA", "CMYK"}
_LOST_WITH_FRAMES = {"PSD": "the layers", **dict.fromkeys(("GIF", "PNG", "WEBP", "AVIF"), "the animation's timing")}


class _TooLarge(Exception):
    pass


def to_tiff(source: Path, destination: Path) -> list[str]:
    try:
        write_pages(read_pages(source), destination)
    except _TooLarge:
        write_pages(read_pages(source), destination, big=True)
    return _left_out(source)


def write_pages(pages: Iterable[Page], destination: Path, compression: str | None = None, big: bool = False) -> None:
    with tifffile.TiffWriter(destination, bigtiff=big) as tiff:
        for page in pages:
            if not big and tiff.filehandle.tell() + page.pixels.nbytes > _CLASSIC_LIMIT:
                raise _TooLarge("the pages do not fit in the 4 GiB of a TIFF")
            pixels = _widened(page)
            tags: list[Any] = [(ORIENTATION, "H", 1, page.orientation)]
            tags += [
                (tag, "s", 0, text.encode("utf-8", "replace"))
                for tag, text in page.texts
                if tag not in (DESCRIPTION, DATE)
            ]
            tags += [(XMP, "B", len(page.xmp), page.xmp)] if page.xmp else []
            texts = dict(page.texts)
            tiff.write(
                pixels[..., 0] if pixels.shape[2] == 1 else pixels,
                photometric=page.photometric,
                planarconfig="contig" if pixels.shape[2] > 1 else None,
                extrasamples=page.extras or None,
                colormap=_full_palette(page),
                iccprofile=page.profile,
                resolution=page.dpi,
                compression=compression,
                rowsperstrip=max(_STRIP_BYTES // pixels[0].nbytes, 1),
                description=texts.get(DESCRIPTION, "").encode("utf-8", "replace") or None,
                datetime=texts[DATE] if len(texts.get(DATE, "")) == _DATE_LENGTH and texts[DATE].isascii() else None,
                extratags=tags,
                software="Kroniek",
                metadata=None,
            )


def compare_tiff(source: Path, outcome: Path) -> list[PropertyCompared]:
    comparisons, counts = [], [0, 0]
    shallow = True
    for number, (old, new) in enumerate(zip_longest(read_pages(source), read_pages(outcome)), 1):
        counts = [counts[0] + (old is not None), counts[1] + (new is not None)]
        if old is not None and new is not None:
            shallow &= old.bits in (1, 8)
            comparisons.append(judged(f"page {number}: bits a sample", old.bits, new.bits, new.bits >= old.bits))
            comparisons += all_same(_properties(number, old, old.bits), _properties(number, new, old.bits))
    comparisons.insert(0, same("pages", *counts))
    if shallow and (shown := _as_pillow_shows(source)):
        comparisons.append(
            same("SHA-256 of the pages as a second decoder shows them", shown, _as_pillow_shows(outcome))
        )
    return comparisons


def _widened(page: Page) -> NDArray[Any]:
    """Few programs read 10 or 12 bits, so such values fill 16. Repeating the top bits keeps white white."""
    width = page.pixels.itemsize * 8
    if page.bits in (1, width) or page.photometric == "palette":
        return page.pixels
    if page.pixels.dtype.kind != "u":
        raise Unconvertible(f"its samples are signed and have {page.bits} bits, which TIFF readers do not expect")
    widened: NDArray[Any] = page.pixels << (width - page.bits)
    for shift in range(page.bits, width, page.bits):
        widened |= widened >> shift
    return widened


def _full_palette(page: Page) -> NDArray[np.uint16] | None:
    if page.palette is None:
        return None
    entries = 2 if page.pixels.dtype == bool else 256**page.pixels.itemsize
    return np.pad(page.palette, ((0, 0), (0, entries - page.palette.shape[1])))


def _properties(number: int, page: Page, bits: int) -> dict[str, object]:
    if page.palette is not None:
        values = page.palette.T[page.pixels[..., 0].astype(np.uint16)]
    else:
        values = page.pixels >> (page.bits - bits) if page.bits > bits else page.pixels
    properties = {
        "size": f"{page.pixels.shape[1]}x{page.pixels.shape[0]}",
        "colour space": page.photometric,
        "extra channels": len(page.extras),
        "SHA-256 of the colour profile": page.profile and Digest(page.profile).hex(),
        "dots per inch": page.dpi and f"{page.dpi[0]:.1f}x{page.dpi[1]:.1f}",
        "orientation": page.orientation,
        "SHA-256 of the pixels": hashlib.sha256(np.ascontiguousarray(values).data).hexdigest(),
    }
    return {f"page {number}: {name}": value for name, value in properties.items()}


def _as_pillow_shows(path: Path) -> str | None:
    """The outcome is written by tifffile, so Pillow's reading of it owes nothing to the converter."""
    try:
        with open_picture(path) as picture:
            return Digest(*_shown_pages(picture)).hex()
    except (Unconvertible, OSError, ValueError):
        return None


def _shown_pages(picture: Any) -> Iterator[str]:
    for frame in frames_of(picture):
        if frame.mode not in _SHALLOW_MODES:
            raise Unconvertible(frame.mode)
        frame.load()
        upright = frame if frame.getexif().get(ORIENTATION, 1) == 1 else ImageOps.exif_transpose(frame)
        for top in range(0, upright.height, _BAND_ROWS):
            band = upright.crop((0, top, upright.width, min(top + _BAND_ROWS, upright.height)))
            yield Digest(band.convert("RGBA").tobytes()).hex()


def _left_out(source: Path) -> list[str]:
    try:
        with open_picture(source) as picture:
            several = getattr(picture, "n_frames", 1) > 1
            return [_LOST_WITH_FRAMES[picture.format]] if several and picture.format in _LOST_WITH_FRAMES else []
    except Unconvertible:
        return []
