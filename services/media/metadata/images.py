"""TIFF, JPEG and PNG, from their headers. MediaInfo is slower on these, and reads no multipage TIFF."""

import io
import warnings
from typing import Any

from services.media.metadata.reading import MOST_STREAMS, Reading
from services.media.structure.directories import UNITS_PER_INCH, Directory, Tag, directories
from services.media.structure.source import Source

TIFF_COMPRESSIONS = {
    1: "Uncompressed", 2: "CCITT RLE", 3: "CCITT Group 3", 4: "CCITT Group 4", 5: "LZW", 6: "JPEG (old style)",
    7: "JPEG", 8: "Deflate", 32773: "PackBits", 32946: "Deflate", 34712: "JPEG 2000", 34925: "LZMA", 50000: "Zstandard",
}  # fmt: skip
TIFF_COLOUR_SPACES = {0: "Grey", 1: "Grey", 2: "RGB", 3: "Palette", 4: "Mask", 5: "CMYK", 6: "YCbCr", 8: "CIELab"}
TIFF_SAMPLE_FORMATS = {1: "unsigned", 2: "signed", 3: "float"}
REDUCED_RESOLUTION = 1
PNG_COLOUR_TYPES = {0: ("Grey", 1), 2: ("RGB", 3), 3: ("Palette", 1), 4: ("Grey", 2), 6: ("RGB", 4)}
JPEG_COLOUR_SPACES = {1: "Grey", 3: "RGB", 4: "CMYK"}
JPEG_SUBSAMPLING = {0: "4:4:4", 1: "4:2:2", 2: "4:2:0"}
DATE_TIME_ORIGINAL = 36867


def read_tiff(source: Source, reading: Reading) -> None:
    reading.kind = "image"
    pages = 0
    for number, directory in enumerate(directories(source)):
        if number and directory.number(Tag.NewSubfileType) & REDUCED_RESOLUTION:
            continue
        pages += 1
        if pages <= MOST_STREAMS:
            compression = directory.number(Tag.Compression, 1)
            _add(reading, TIFF_COMPRESSIONS.get(compression, f"Compression {compression}"), _tiff_page(directory))
        reading.properties["pages"] = pages
        if pages == 1:
            reading.made_by(
                directory.raw(Tag.Software),
                directory.raw(Tag.DateTime),
                device_make=directory.raw(Tag.Make),
                device_model=directory.raw(Tag.Model),
            )


def _tiff_page(directory: Directory) -> dict[str, object]:
    unit = UNITS_PER_INCH.get(directory.number(Tag.ResolutionUnit, 2))
    across, down = directory.ratio(Tag.XResolution), directory.ratio(Tag.YResolution)
    return {
        "width": directory.number(Tag.ImageWidth),
        "height": directory.number(Tag.ImageLength),
        "bit_depth": directory.number(Tag.BitsPerSample, 1),
        "samples_per_pixel": directory.number(Tag.SamplesPerPixel, 1),
        "sample_format": TIFF_SAMPLE_FORMATS.get(directory.number(Tag.SampleFormat, 1)),
        "colour_space": TIFF_COLOUR_SPACES.get(directory.number(Tag.PhotometricInterpretation, -1)),
        "colour_profile": _profile_name(directory.raw(Tag.ICCProfile)),
        "orientation": directory.number(Tag.Orientation) or None,
        "byte_order": "Little" if directory.order == "<" else "Big",
        **_resolution((across * unit, down * unit) if unit and across and down else None),
    }


def read_jpeg(source: Source, reading: Reading) -> None:
    from PIL import JpegImagePlugin

    reading.kind = "image"
    source.file.seek(0)
    with warnings.catch_warnings(action="ignore"):
        # The plug-in is called directly, since Image.open refuses even to describe a very large image.
        image: Any = JpegImagePlugin.JpegImageFile(source.file)
        exif = image.getexif()
        taken = exif.get_ifd(Tag.ExifIFD).get(DATE_TIME_ORIGINAL)
    orientation = exif.get(Tag.Orientation)
    # Pillow invents 72 dpi for a file that states no resolution.
    stated = image.info.get("jfif_unit") or Tag.XResolution in exif
    properties = {
        "width": image.width,
        "height": image.height,
        "bit_depth": image.bits,
        "samples_per_pixel": image.layers,
        "colour_space": JPEG_COLOUR_SPACES.get(image.layers),
        "colour_profile": _profile_name(image.info.get("icc_profile")),
        "chroma_subsampling": JPEG_SUBSAMPLING.get(JpegImagePlugin.get_sampling(image)),
        "progressive": "progressive" in image.info,
        "orientation": orientation if isinstance(orientation, int) else None,
        **_resolution(image.info.get("dpi") if stated else None),
    }
    _add(reading, "JPEG", properties)
    date = taken or exif.get(Tag.DateTime)
    reading.made_by(exif.get(Tag.Software), date, device_make=exif.get(Tag.Make), device_model=exif.get(Tag.Model))


def read_png(source: Source, reading: Reading) -> None:
    from PIL import PngImagePlugin

    reading.kind = "image"
    source.file.seek(0)
    with warnings.catch_warnings(action="ignore"):
        image = PngImagePlugin.PngImageFile(source.file)
    # Pillow's mode hides a depth of 16 bits.
    depth, colour_type, interlace = source.unpack("BB2xB", 24, "the image header")
    colour_space, samples = PNG_COLOUR_TYPES[colour_type]
    properties = {
        "width": image.width,
        "height": image.height,
        "bit_depth": depth,
        "samples_per_pixel": samples,
        "colour_space": colour_space,
        "colour_profile": _profile_name(image.info.get("icc_profile")),
        "progressive": bool(interlace),
        "frame_count": image.n_frames if image.n_frames > 1 else None,
        **_resolution(image.info.get("dpi")),
    }
    _add(reading, "PNG", properties)
    reading.made_by(image.info.get("Software"), image.info.get("Creation Time"), device_model=image.info.get("Source"))


def _add(reading: Reading, format: str, properties: dict[str, object]) -> None:
    if not reading.streams:
        reading.properties |= {**properties, "image_format": format, "pages": 1}
    reading.add_stream("image", format, properties)


def _resolution(dots_per_inch: tuple[float, float] | None) -> dict[str, object]:
    if not dots_per_inch:
        return {}
    across, down = (round(float(dots), 1) for dots in dots_per_inch)
    return {"x_resolution": across, "y_resolution": down}


def _profile_name(profile: bytes | None) -> str | None:
    if not profile:
        return None
    from PIL import ImageCms

    try:
        return ImageCms.ImageCmsProfile(io.BytesIO(profile)).profile.profile_description or "unnamed"
    except (OSError, ValueError):
        return "unreadable"
