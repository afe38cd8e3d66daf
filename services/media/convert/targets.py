"""The targets that a policy's rules can name. Each has a converter, and a comparison that reads both files anew."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from events.details.migration import PropertyCompared
from events.model import Agent


class Target(NamedTuple):
    """`convert(source, destination)` returns what it had to leave out."""

    title: str
    extension: str
    media_type: str
    lossless: bool
    convert: Callable[..., list[str]]
    compare: Callable[..., list[PropertyCompared]]
    tools: Callable[[Path], list[Agent]]


def _late(name: str, **fixed: object) -> Callable[..., Any]:
    """A function of this package, imported when it is called, so that reading the table loads no codec."""
    module, _, function = name.rpartition(".")
    return lambda *args, **more: getattr(import_module(f"{__package__}.{module}"), function)(*args, **fixed, **more)


TARGETS = {
    "ffv1": Target(
        "FFV1 in Matroska",
        "mkv",
        "video/x-matroska",
        lossless=True,
        convert=_late("lossless.to_ffv1"),
        compare=_late("recording_proof.compare_lossless"),
        tools=_late("toolchains.for_recordings"),
    ),
    "wav": Target(
        "WAV",
        "wav",
        "audio/wav",
        lossless=True,
        convert=_late("lossless.to_wav"),
        compare=_late("recording_proof.compare_lossless", video=False),
        tools=_late("toolchains.for_recordings"),
    ),
    "tiff": Target(
        "TIFF",
        "tif",
        "image/tiff",
        lossless=True,
        convert=_late("tiff.to_tiff"),
        compare=_late("tiff.compare_tiff"),
        tools=_late("toolchains.for_tiff"),
    ),
    "pdfa": Target(
        "PDF/A-2b",
        "pdf",
        "application/pdf",
        lossless=False,
        convert=_late("documents.to_pdfa"),
        compare=_late("documents.compare_pdfa"),
        tools=_late("toolchains.for_pdfa"),
    ),
    "multipage-tiff": Target(
        "multipage TIFF",
        "tif",
        "image/tiff",
        lossless=False,
        convert=_late("documents.to_multipage_tiff"),
        compare=_late("documents.compare_multipage_tiff"),
        tools=_late("toolchains.for_multipage_tiff"),
    ),
    "xml": Target(
        "XML",
        "xml",
        "application/xml",
        lossless=False,
        convert=_late("records.kinds.to_xml"),
        compare=_late("records.kinds.compare_xml"),
        tools=_late("records.kinds.xml_tools"),
    ),
    "mp4": Target(
        "an MP4 proxy",
        "mp4",
        "video/mp4",
        lossless=False,
        convert=_late("proxy.to_mp4"),
        compare=_late("recording_proof.compare_proxy"),
        tools=_late("toolchains.for_recordings"),
    ),
    "audio-proxy": Target(
        "an MP3 proxy",
        "mp3",
        "audio/mpeg",
        lossless=False,
        convert=_late("proxy.to_mp3"),
        compare=_late("recording_proof.compare_proxy", video=False),
        tools=_late("toolchains.for_recordings"),
    ),
    "thumbnail": Target(
        "a thumbnail",
        "jpg",
        "image/jpeg",
        lossless=False,
        convert=_late("thumbnail.to_thumbnail"),
        compare=_late("thumbnail.compare_thumbnail"),
        tools=_late("toolchains.for_thumbnail"),
    ),
}
