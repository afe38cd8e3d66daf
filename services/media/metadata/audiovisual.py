"""Video, sound, subtitles and the less common images, as MediaInfo reads them."""

import re
from collections.abc import Callable

from services.media import mediainfo
from services.media.mediainfo import Track
from services.media.metadata.reading import Reading
from services.media.structure.source import Source

Fields = dict[str, tuple[str, Callable[[str], object]]]


def _whole(text: str) -> int:
    return round(float(text))


GENERAL: Fields = {
    "container": ("Format", str),
    "container_version": ("Format_Version", str),
    "container_profile": ("Format_Profile", lambda text: text.replace("OP-", "OP")),
    "container_settings": ("Format_Settings", str),
    "commercial_name": ("Format_Commercial_IfAny", str),
    "duration": ("Duration", float),
    "overall_bit_rate": ("OverallBitRate", _whole),
    "timecode_start": ("TimeCode_FirstFrame", str),
    "bext_version": ("bext_Version", _whole),
    "truncated": ("IsTruncated", "Yes".__eq__),
}
STREAM: Fields = {
    "id": ("ID", str),
    "codec_id": ("CodecID", str),
    "format_version": ("Format_Version", str),
    "format_profile": ("Format_Profile", str),
    "format_level": ("Format_Level", str),
    "wrapping": ("Format_Settings_Wrapping", str),
    "gop": ("Format_Settings_GOP", str),
    "byte_order": ("Format_Settings_Endianness", str),
    "compression_mode": ("Compression_Mode", str),
    "duration": ("Duration", float),
    "bit_rate": ("BitRate", _whole),
    "bit_rate_mode": ("BitRate_Mode", str),
    "maximum_bit_rate": ("BitRate_Maximum", _whole),
    "bit_depth": ("BitDepth", _whole),
    "language": ("Language", str),
    "encryption": ("Encryption", str),
    "width": ("Width", _whole),
    "height": ("Height", _whole),
    "pixel_aspect_ratio": ("PixelAspectRatio", float),
    "display_aspect_ratio": ("DisplayAspectRatio", float),
    "frame_rate": ("FrameRate", float),
    "frame_rate_mode": ("FrameRate_Mode", str),
    "frame_count": ("FrameCount", _whole),
    "scan_type": ("ScanType", str),
    "scan_order": ("ScanOrder", str),
    "standard": ("Standard", str),
    "colour_space": ("ColorSpace", str),
    "chroma_subsampling": ("ChromaSubsampling", str),
    "colour_range": ("colour_range", str),
    "colour_primaries": ("colour_primaries", str),
    "transfer_characteristics": ("transfer_characteristics", str),
    "matrix_coefficients": ("matrix_coefficients", str),
    "error_detection": ("ErrorDetectionType", str),
    "channels": ("Channels", _whole),
    "channel_layout": ("ChannelLayout", str),
    "sample_rate": ("SamplingRate", _whole),
    "sample_count": ("SamplingCount", _whole),
    "timecode_start": ("TimeCode_FirstFrame", str),
    "timecode_end": ("TimeCode_LastFrame", str),
    "subtitles": ("Events_Total", _whole),
    "character_set": ("CharacterSet", str),
}
# MediaInfo's track type: the kind of stream, and the properties of the first such stream that describe the file.
KINDS = {
    "Video": (
        "video",
        "width height display_aspect_ratio frame_rate frame_count scan_type scan_order colour_space "
        "chroma_subsampling bit_depth timecode_start",
    ),
    "Audio": ("audio", "sample_rate sample_count bit_depth"),
    "Image": ("image", "width height colour_space bit_depth"),
    "Text": ("text", "subtitles language frame_rate character_set timecode_start timecode_end"),
}


def read(source: Source, reading: Reading) -> None:
    general, *tracks = mediainfo.tracks(source.file)
    reading.properties |= _fields(general, GENERAL)
    for track in tracks:
        kind = KINDS[track["@type"]][0] if track["@type"] in KINDS else _other_kind(track)
        if kind:
            reading.add_stream(kind, _format(track), _fields(track, STREAM))
    _summarise(tracks, reading)
    _add_last_timecode(reading.properties)
    _creation(general, reading)


def _fields(track: Track, fields: Fields) -> dict[str, object]:
    found = {}
    for name, (key, convert) in fields.items():
        try:
            # A stream that changes on the way has several values, with " / " between them.
            found[name] = convert(track[key] if convert is str else track[key].partition(" / ")[0])
        except (KeyError, ValueError, OverflowError, AttributeError):
            continue
    return found


def _other_kind(track: Track) -> str | None:
    if track["@type"] != "Other":
        return None
    return "timecode" if track.get("Type") == "Time code" else "data"


def _format(track: Track) -> str:
    name, version = str(track.get("Format", "")), track.get("Format_Version")
    if name == "MPEG Video" and version:
        return f"MPEG-{version}"
    if name == "MPEG Audio" and (layer := str(track.get("Format_Profile", ""))).startswith("Layer "):
        return f"MP{layer[-1]}"
    return "EBU STL" if name == "N19" else name


def _summarise(tracks: list[Track], reading: Reading) -> None:
    """Lift what people ask of a file (its size on screen, its channels) from its streams."""
    by_type = {name: [track for track in tracks if track["@type"] == name] for name in KINDS}
    main = next((name for name in KINDS if by_type[name]), None)
    if main is None:
        return
    reading.kind = "subtitles" if main == "Text" else KINDS[main][0]
    for name in ("Audio", main):
        if by_type[name]:
            kind, lifted = KINDS[name]
            first = _fields(by_type[name][0], STREAM)
            wanted = lifted.split() if name == main else ["sample_rate"]
            reading.properties |= {key: first[key] for key in wanted if key in first}
            reading.properties[f"{kind}_format"] = _format(by_type[name][0])
            reading.properties[f"{kind}_streams"] = len(by_type[name])
    if by_type["Audio"]:
        counts = (_fields(track, STREAM).get("channels") for track in by_type["Audio"])
        reading.properties["channels"] = sum(count for count in counts if isinstance(count, int))
    # The container's own time code track goes before the one in the video stream.
    if clock := next((track for track in tracks if _other_kind(track) == "timecode"), None):
        reading.properties |= {key: value for key, value in _fields(clock, STREAM).items() if "timecode" in key}


def _add_last_timecode(properties: dict[str, object]) -> None:
    """Most containers state only where the time code starts. One that drops frames (with a ";") is left alone."""
    start, frames, rate = (properties.get(name) for name in ("timecode_start", "frame_count", "frame_rate"))
    clock = re.fullmatch(r"(\d\d):(\d\d):(\d\d):(\d\d)", str(start))
    if not (clock and isinstance(frames, int) and isinstance(rate, float) and 1 <= rate <= 100):
        return
    hours, minutes, seconds, frame = map(int, clock.groups())
    passed, frame = divmod(frame + frames - 1, round(rate))
    minutes, seconds = divmod((hours * 3600 + minutes * 60 + seconds + passed) % 86400, 60)
    properties.setdefault("timecode_end", f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}:{frame:02}")


def _creation(general: Track, reading: Reading) -> None:
    keys = ("Encoded_Application_Name", "Encoded_Application", "Encoded_Library")
    reading.made_by(
        next((general[key] for key in keys if general.get(key)), None),
        general.get("Encoded_Date") or general.get("Recorded_Date"),
        version=general.get("Encoded_Application_Version"),
        company=general.get("Encoded_Application_CompanyName"),
        library=general.get("Encoded_Library") or general.get("Encoded_Library_Name"),
        device_make=general.get("Encoded_Hardware_CompanyName"),
        device_model=general.get("Encoded_Hardware_Name"),
        originator=general.get("Producer"),
        # In a Broadcast WAVE file this is the coding history, which names the analogue carrier and the converter.
        coding_history=general.get("Encoded_Library_Settings"),
        source_carrier=general.get("OriginalSourceMedium") or general.get("OriginalSourceForm"),
    )
