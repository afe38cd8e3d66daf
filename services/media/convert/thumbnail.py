"""A small JPEG of a video, an image or the first page of a document."""

import io
from contextlib import suppress
from pathlib import Path

import numpy as np
from av import VideoFrame
from PIL import Image, ImageCms, ImageOps, ImageStat

from events.details.migration import PropertyCompared
from services.media.convert.documents import as_pdf, is_pdf, render
from services.media.convert.excerpt import Span, excerpt
from services.media.convert.office import is_office_document
from services.media.convert.pictures import open_picture, read_pages
from services.media.convert.proof import Unconvertible, judged, same
from services.media.convert.proxy import upright_filters
from services.media.decoding import Unreadable
from services.media.decoding.filters import FilterChain
from services.media.decoding.recording import open_recording

LONGEST_SIDE = 320
_QUALITY = 85
# A programme opens with black or colour bars, so the picture is sought a little way in.
_SHARE_IN = 0.1
_LATEST_START = 60.0
_SEARCH_SECONDS = 4.0
_ENOUGH_CONTRAST = 12


def to_thumbnail(source: Path, destination: Path) -> list[str]:
    if is_pdf(source) or is_office_document(source):
        picture = next(render(as_pdf(source, destination), LONGEST_SIDE))
    else:
        picture = _of_still(source) or _of_video(source)
    picture.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
    # A new image carries none of the source's metadata, such as where a photograph was taken.
    sheet = Image.new("RGB", picture.size, "white")
    sheet.paste(picture, mask=picture if picture.mode == "RGBA" else None)
    sheet.save(destination, "JPEG", quality=_QUALITY)
    return []


def compare_thumbnail(source: Path, outcome: Path) -> list[PropertyCompared]:
    with open_picture(outcome) as picture:
        picture.load()
        side = max(picture.size)
        return [
            same("format", "JPEG", picture.format),
            judged("longest side", LONGEST_SIDE, side, side <= LONGEST_SIDE),
        ]


def _of_still(source: Path) -> Image.Image | None:
    try:
        with open_picture(source) as stored:
            profile = stored.info.get("icc_profile")
            if stored.mode.startswith(("I", "F")):
                return _of_deep_still(source)
            stored.draft(None, (LONGEST_SIDE * 2, LONGEST_SIDE * 2))
            picture = ImageOps.exif_transpose(stored)
    except Unconvertible:
        with source.open("rb") as file:
            is_still = file.read(4) in (b"SDPX", b"XPDS", b"II*\0", b"MM\0*")
        return _of_deep_still(source) if is_still else None
    if profile and picture.mode in ("RGB", "CMYK"):
        picture.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
        # A thumbnail in slightly wrong colours is better than none.
        with suppress(ImageCms.PyCMSError):
            srgb = ImageCms.createProfile("sRGB")
            return ImageCms.profileToProfile(picture, io.BytesIO(profile), srgb, outputMode="RGB")
    return picture.convert("RGBA")


def _of_deep_still(source: Path) -> Image.Image:
    """Pillow would clip these values at 255 instead of scaling them."""
    page = next(read_pages(source))
    step = max(max(page.pixels.shape) // (LONGEST_SIDE * 4), 1)
    values = page.pixels[::step, ::step, : 3 if page.photometric == "rgb" else 1]
    white = 1 if values.dtype.kind == "f" else 2**page.bits - 1
    levels = np.clip(values / white * 255, 0, 255).astype(np.uint8)
    return Image.fromarray(levels if levels.shape[2] == 3 else levels[..., 0]).convert("RGB")


def _of_video(source: Path) -> Image.Image:
    try:
        with open_recording(source) as recording:
            if not recording.video:
                raise Unconvertible("it has no picture")
            video = recording.video[0]
            length = (
                float(video.duration * video.time_base)
                if video.duration and video.time_base
                else recording.stated_length
            )
            start = recording.timeline.first_frame_at + min((length or 0) * _SHARE_IN, _LATEST_START)
            chosen = None
            for _, frame, time, _ in excerpt(recording, [video], Span(start)):
                assert isinstance(frame, VideoFrame)
                filters, _, _ = upright_filters(video, frame, LONGEST_SIDE)
                chain: FilterChain[VideoFrame] = FilterChain([*filters, "format=rgb24"])
                chosen = Image.fromarray([*chain.push(frame, time), *chain.flush()][0].to_ndarray())
                if max(ImageStat.Stat(chosen).stddev) >= _ENOUGH_CONTRAST or time > _SEARCH_SECONDS:
                    break
    except Unreadable:
        raise Unconvertible("it is no image, video or document that can be read") from None
    if chosen is None:
        raise Unconvertible("its video cannot be decoded")
    return chosen
