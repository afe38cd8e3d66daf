"""Read a still image's pages with their stored values: own bit depth, own colour space, nothing applied."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image, ImageSequence, UnidentifiedImageError

from services.media.convert.proof import Unconvertible
from services.media.decoding.container import open_container
from services.media.structure.directories import SIGNATURES as TIFF_SIGNATURES
from services.media.structure.directories import UNITS_PER_INCH

MOST_PIXELS = 1_000_000_000
# Pillow would hand EPS to Ghostscript, which runs the program in it.
PILLOW_FORMATS = ("JPEG", "PNG", "GIF", "BMP", "WEBP", "PCX", "PSD", "TGA", "TIFF", "JPEG2000", "PPM", "AVIF")
_MODES = {
    **dict.fromkeys(("1", "L", "LA", "I;16"), "minisblack"),
    **dict.fromkeys(("RGB", "RGBA"), "rgb"),
    "P": "palette",
    "CMYK": "separated",
}
_COLOUR_CHANNELS = {"minisblack": 1, "miniswhite": 1, "palette": 1, "rgb": 3, "cielab": 3, "separated": 4}
DESCRIPTION, ORIENTATION, DATE, XMP = 270, 274, 306, 700
# Description, make, model, date, artist and copyright, which Exif shares with TIFF.
TEXT_TAGS = (DESCRIPTION, 271, 272, DATE, 315, 33432)
_PNG = b"\x89PNG"
_PNG_DEPTH_AT = 24
_JPEG_2000 = (b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51")
_FOR_FFMPEG = (b"SDPX", b"XPDS", b"P2", b"P3", b"P5", b"P6")


@dataclass
class Page:
    """`pixels` has a row, a column and a channel axis, and holds values of `bits` bits."""

    pixels: NDArray[Any]
    photometric: str
    bits: int
    palette: NDArray[np.uint16] | None = None
    profile: bytes | None = None
    dpi: tuple[float, float] | None = None
    orientation: int = 1
    extra_samples: tuple[int, ...] | None = None
    texts: tuple[tuple[int, str], ...] = ()
    xmp: bytes | None = None

    @property
    def extras(self) -> tuple[int, ...]:
        """TIFF's ExtraSamples. Other formats have only unassociated alpha, which is 2."""
        return self.extra_samples or (2,) * (self.pixels.shape[2] - _COLOUR_CHANNELS[self.photometric])


def read_pages(path: Path) -> Iterator[Page]:
    """Pillow cuts deep colour to 8 bits, so the formats that can hold it have other decoders."""
    with path.open("rb") as file:
        head = file.read(32)
    if head[:4] in TIFF_SIGNATURES:
        return _tiff_pages(path)
    if head.startswith(_FOR_FFMPEG):
        return _ffmpeg_pages(path)
    if head.startswith(_JPEG_2000):
        return _jpeg_2000_pages(path)
    if head.startswith(_PNG) and head[_PNG_DEPTH_AT:][:1] == b"\x10":
        return _deep_png_pages(path)
    return _pillow_pages(path)


@contextmanager
def open_picture(path: Path) -> Iterator[Image.Image]:
    """Pillow's own limit on size is one for the whole process, and lower than a scanned map."""
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        with Image.open(path, formats=PILLOW_FORMATS) as picture:
            _check_size(picture.width, picture.height)
            yield picture
    except UnidentifiedImageError:
        raise Unconvertible("it is no image that can be read") from None
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def frames_of(picture: Image.Image) -> Iterator[Image.Image]:
    """Pillow counts a Photoshop file's layers as frames, of which only the composite is the picture."""
    return iter([picture]) if picture.format == "PSD" else ImageSequence.Iterator(picture)


def _check_size(width: int, height: int) -> None:
    if width * height > MOST_PIXELS:
        raise Unconvertible(f"it has {width}x{height} pixels, and the limit is {MOST_PIXELS:,} in all")


def _page(pixels: NDArray[Any], photometric: str | None, bits: int, picture: Image.Image | None = None) -> Page:
    pixels = np.atleast_3d(pixels)
    page = Page(pixels, photometric or ("rgb" if pixels.shape[2] > 2 else "minisblack"), bits)
    if picture is not None:
        exif, dpi, xmp = picture.getexif(), picture.info.get("dpi"), picture.info.get("xmp")
        page.profile, page.xmp = picture.info.get("icc_profile") or None, xmp if isinstance(xmp, bytes) else None
        page.dpi = (float(dpi[0]), float(dpi[1])) if dpi and min(dpi) > 0 else None
        page.orientation = exif[ORIENTATION] if exif.get(ORIENTATION) in range(1, 9) else 1
        page.texts = tuple((tag, exif[tag]) for tag in TEXT_TAGS if isinstance(exif.get(tag), str))
    return page


def _pillow_pages(path: Path) -> Iterator[Page]:
    with open_picture(path) as picture:
        if picture.format == "AVIF" and imagecodecs.avif_decode(path.read_bytes()).dtype != np.uint8:
            raise Unconvertible("AVIF with more than 8 bits a sample cannot be read at its own depth")
        for frame in frames_of(picture):
            _check_size(frame.width, frame.height)
            frame.load()
            # TIFF has no transparent colour, only an alpha channel.
            transparent = frame.has_transparency_data and frame.mode not in ("LA", "RGBA")
            plain = frame.convert("LA" if frame.mode in ("1", "L") else "RGBA") if transparent else frame
            if plain.mode not in _MODES:
                raise Unconvertible(f"its colour mode, {plain.mode}, is not supported")
            pixels = np.asarray(plain.convert("L")) > 0 if plain.mode == "1" else np.asarray(plain)
            page = _page(pixels, _MODES[plain.mode], 1 if plain.mode == "1" else pixels.itemsize * 8, frame)
            if plain.mode == "P":
                colours = np.array(plain.getpalette("RGB"), np.uint16).reshape(-1, 3)
                page.palette = np.pad(colours, ((0, 256 - len(colours)), (0, 0))).T * np.uint16(257)
            yield page


def _deep_png_pages(path: Path) -> Iterator[Page]:
    with open_picture(path) as picture:
        if getattr(picture, "n_frames", 1) > 1:
            raise Unconvertible("an animated PNG of 16 bits cannot be read at its own depth")
        yield _page(imagecodecs.png_decode(path.read_bytes()), None, 16, picture)


def _jpeg_2000_pages(path: Path) -> Iterator[Page]:
    data = path.read_bytes()
    codestream = data.find(b"jp2c" + _JPEG_2000[1]) + 4 if data.startswith(_JPEG_2000[0]) else 0
    with open_picture(path) as picture:
        pixels = imagecodecs.jpeg2k_decode(data, planar=False)
        # ISO 15444-1 A.5.1: Ssiz of the first component. A palette's entries have a depth of their own.
        bits = pixels.itemsize * 8 if b"pclr" in data[:codestream] else (data[codestream + 42] & 0x7F) + 1
        page = _page(pixels, "separated" if picture.mode == "CMYK" else None, bits, picture)
    # Annex I.5.3.3: methods 2 and 3 of the colour box hold an ICC profile.
    box = data.find(b"colr", 0, codestream)
    if box > 0 and data[box + 4] in (2, 3):
        page.profile = data[box + 7 : box - 4 + int.from_bytes(data[box - 4 : box])]
    yield page


def _ffmpeg_pages(path: Path) -> Iterator[Page]:
    with open_container(path, "dpx_pipe,pgm_pipe,ppm_pipe") as container:
        for frame in container.decode(video=0):
            format = frame.format
            if not format.is_rgb and len(format.components) > 1:
                raise Unconvertible(f"its pixel format, {format.name}, is not supported")
            bits = format.components[0].bits
            stored = "u1" if bits <= 8 else ">u2" if format.is_big_endian else "<u2"
            planes = [np.frombuffer(memoryview(plane), stored).reshape(frame.height, -1) for plane in frame.planes]
            if format.is_planar:
                pixels = np.dstack([planes[component.plane][:, : frame.width] for component in format.components])
            elif format.name.startswith(("rgb", "gray")):
                pixels = planes[0][:, : frame.width * len(format.components)].reshape(frame.height, frame.width, -1)
            else:
                raise Unconvertible(f"its pixel format, {format.name}, is not supported")
            yield _page(pixels.astype(pixels.dtype.newbyteorder("=")), None, bits)


def _tiff_pages(path: Path) -> Iterator[Page]:
    with tifffile.TiffFile(path) as tiff:
        for stored in tiff.pages:
            assert isinstance(stored, tifffile.TiffPage)
            _check_size(stored.imagewidth, stored.imagelength)
            photometric = tifffile.PHOTOMETRIC(stored.photometric).name.lower()
            if photometric == "ycbcr" and stored.compression in (6, 7):
                photometric = "rgb"
            if photometric not in _COLOUR_CHANNELS:
                raise Unconvertible(f"its colour space, {photometric}, is not supported")
            pixels = stored.asarray()
            page = _page(
                np.moveaxis(pixels, 0, -1) if stored.axes[0] == "S" else pixels, photometric, stored.bitspersample
            )
            tags, per_inch = stored.tags, UNITS_PER_INCH.get(stored.resolutionunit)
            page.palette = stored.colormap if photometric == "palette" else None
            page.profile, page.xmp = stored.iccprofile, tags.valueof(XMP)
            if per_inch and "XResolution" in tags and min(stored.resolution) > 0:
                page.dpi = (stored.resolution[0] * per_inch, stored.resolution[1] * per_inch)
            page.orientation = int(tags.valueof(ORIENTATION, 1))
            page.extra_samples = tuple(map(int, stored.extrasamples))
            page.texts = tuple((tag, text) for tag in TEXT_TAGS if isinstance(text := tags.valueof(tag), str))
            yield page
