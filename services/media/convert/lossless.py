"""Video to FFV1 in Matroska and sound to WAV, with every decoded frame and sample as it was."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av
from av import AudioFrame, AudioStream, VideoFormat, VideoFrame, VideoStream
from av.container import OutputContainer
from av.stream import Stream

from services.media.convert.display_shape import PADDING, state_display_shapes
from services.media.convert.encoding import GaplessTrack, Track, encode, first_pictures, open_output
from services.media.convert.excerpt import WHOLE, Span, excerpt
from services.media.convert.proof import Unconvertible
from services.media.decoding.container import open_container
from services.media.decoding.filters import VIDEO_TIME_BASE
from services.media.decoding.recording import Decoded, Recording, frame_rate, open_recording
from services.media.decoding.samples import samples_of
from services.media.decoding.scan import BOTTOM_FIRST, TOP_FIRST, scan_of

# Version 3, every frame a key frame, and a CRC on every slice, as RFC 9043 advises for archives.
FFV1_OPTIONS = {"level": "3", "g": "1", "slicecrc": "1", "coder": "range_tab"}
# Pixel formats that FFV1 lacks, and the one that holds the same values in another order.
_REPACKED = {
    **dict.fromkeys(("uyvy422", "yuyv422", "yvyu422", "nv16"), "yuv422p"),
    **dict.fromkeys(("nv12", "nv21"), "yuv420p"),
    **dict.fromkeys(("monow", "monob"), "gray"),
    **dict.fromkeys(("pal8", "rgba", "argb", "abgr", "gbrap"), "bgra"),
}
_PCM = {"u8": "pcm_u8", "s16": "pcm_s16le", "s32": "pcm_s32le", "flt": "pcm_f32le", "dbl": "pcm_f64le"}
_COLOUR = ("color_range", "color_primaries", "color_trc", "colorspace")
# These describe the source's encoding, and would be untrue of the outcome.
_STALE_TAGS = ("encoder", "duration", "major_brand", "minor_version", "compatible_brands", "bps", "number_of", "_stat")
_FULL_RANGE = 2
_FIELD_ORDERS = {TOP_FIRST: 2, BOTTOM_FIRST: 3}


def to_ffv1(source: Path, destination: Path, span: Span = WHOLE) -> list[str]:
    pictures, codecs = first_pictures(source), _pcm_codecs(source)
    with open_recording(source) as recording, open_output(destination, "matroska") as output:
        if recording.undecodable or not recording.streams:
            raise Unconvertible("it has a stream for which there is no decoder, or no sound or video at all")
        tracks = {s.index: _video_track(output, s, pictures[s.index]) for s in recording.video}
        tracks |= {s.index: _sound_track(output, s, codecs[s.index]) for s in recording.audio}
        output.metadata.update(_tags(recording.container.metadata))
        if recording.video and (recording.timecode or span != WHOLE):
            output.metadata["timecode"] = recording.timeline.timecode(span.start)
        if span == WHOLE:
            output.set_chapters(recording.container.chapters())
        subtitles = _subtitle_tracks(recording, output) if span == WHOLE else {}
        encode(_with_subtitles(_faultless(recording, span), source, subtitles, recording.origin), tracks)
        left_out = _left_out(recording, {*tracks, *subtitles})
        shapes = [_display_shape(stream, pictures[stream.index]) for stream in recording.video]
    state_display_shapes(destination, shapes)
    return left_out


def to_wav(source: Path, destination: Path, span: Span = WHOLE) -> list[str]:
    codecs = _pcm_codecs(source)
    with open_recording(source) as recording, open_output(destination, "wav", rf64="auto") as output:
        if len(recording.audio) != 1 or recording.undecodable:
            count = len(recording.audio) + len(recording.undecodable)
            raise Unconvertible(f"WAV holds one sound track and it has {count}; the target ffv1 keeps any number")
        stream = recording.audio[0]
        output.metadata.update(_tags({**stream.metadata, **recording.container.metadata}))
        tracks = {stream.index: _sound_track(output, stream, codecs[stream.index])}
        encode((decoded for decoded in _faultless(recording, span) if decoded.stream in tracks), tracks)
        return _left_out(recording, set(tracks))


def ffv1_format(source: VideoFormat) -> str:
    """FFV1's pixel format for this one. Whether it really loses nothing is for the comparison to say."""
    known = {format.name for format in av.Codec("ffv1", "w").video_formats or ()}
    name = source.name.replace("yuvj", "yuv")
    name = _REPACKED.get(name, name.removesuffix("be") + "le" if name.endswith("be") else name)
    if name in known:
        return name
    if source.is_rgb and max(component.bits for component in source.components) <= 8:
        return "bgr0"
    raise Unconvertible(f"FFV1 cannot hold its pixel format, {source.name}")


def _faultless(recording: Recording, span: Span) -> Iterator[Decoded]:
    """A decoder hides damage, and a lossless copy of its guesses would pass for a sound file."""
    yield from excerpt(recording, recording.streams, span)
    for fault in recording.faults:
        if span == WHOLE or (fault.end > span.start and fault.start < span.end):
            raise Unconvertible(f"it is damaged at {recording.timeline.timecode(fault.start)} ({fault.note})")


def _video_track(output: OutputContainer, source: VideoStream, picture: VideoFrame) -> Track:
    stream = output.add_stream("ffv1", frame_rate(source), FFV1_OPTIONS, time_base=VIDEO_TIME_BASE)
    assert isinstance(stream, VideoStream)
    encoder = stream.codec_context
    encoder.width, encoder.height, encoder.pix_fmt = picture.width, picture.height, ffv1_format(picture.format)
    encoder.thread_type = "SLICE"
    for name in _COLOUR:
        setattr(encoder, name, getattr(picture, name))
    encoder.field_order = _FIELD_ORDERS.get(scan_of(picture), source.codec_context.field_order)
    aspect = source.sample_aspect_ratio or Fraction(0)
    if picture.rotation:
        stream.set_display_rotation(picture.rotation)
    tags = {key.lower(): value for key, value in _tags(source.metadata).items()}
    stream.metadata.update(tags, title=tags.get("title", "") + PADDING)
    filters = [f"setsar={aspect.numerator}/{aspect.denominator}:max=65535"]
    if encoder.pix_fmt != picture.format.name:
        # With both ranges stated, the scaler moves values and never stretches them.
        levels = "full" if picture.color_range == _FULL_RANGE or picture.format.name.startswith("yuvj") else "limited"
        scale = "scale" if encoder.format and encoder.format.is_rgb else f"scale=in_range={levels}:out_range={levels}"
        filters += [scale, f"format={encoder.pix_fmt}"]
    return GaplessTrack(stream, filters)


def _display_shape(source: VideoStream, picture: VideoFrame) -> Fraction | None:
    aspect = source.sample_aspect_ratio
    return (aspect * picture.width / picture.height).limit_denominator(2**16) if aspect else None


def _sound_track(output: OutputContainer, source: AudioStream, codec: str) -> Track:
    stream = output.add_stream(codec, source.sample_rate, layout=source.layout)
    stream.metadata.update(_tags(source.metadata))
    return Track(stream)


def _pcm_codecs(path: Path) -> dict[int, str]:
    """Decoders hand 24-bit sound over in 32 bits, so it takes a look at the samples to tell the two apart."""
    with open_recording(path) as recording:
        codecs, doubtful = {}, []
        for stream in recording.audio:
            if stream.format is None or stream.format.packed.name not in _PCM:
                raise Unconvertible("its sound cannot be decoded to PCM")
            codecs[stream.index] = _PCM[stream.format.packed.name]
            if codecs[stream.index] == "pcm_s32le" and not stream.codec_context.name.startswith("pcm_s32"):
                codecs[stream.index] = "pcm_s24le"
                doubtful += [] if stream.codec_context.name.startswith("pcm_s24") else [stream]
        for index, frame, _, _ in recording.play(doubtful) if doubtful else ():
            if isinstance(frame, AudioFrame) and (samples_of(frame) * 2**23 % 1).any():
                codecs[index] = "pcm_s32le"
        return codecs


def _subtitle_tracks(recording: Recording, output: OutputContainer) -> dict[int, Stream]:
    tracks: dict[int, Stream] = {}
    for stream in recording.container.streams.subtitles:
        try:
            tracks[stream.index] = output.add_stream_from_template(stream)
        except ValueError:
            # Matroska has no place for this kind of subtitle, so it is reported as left out.
            continue
        tracks[stream.index].metadata.update(_tags(stream.metadata))
    return tracks


def _with_subtitles(
    frames: Iterator[Decoded], path: Path, tracks: dict[int, Stream], origin: float
) -> Iterator[Decoded]:
    """Pass the frames on, and copy each subtitle when its time has come."""
    if not tracks:
        yield from frames
        return
    with open_container(path) as container:
        now = 0.0
        for packet in container.demux([container.streams[index] for index in tracks]):
            if packet.pts is None or not packet.time_base:
                continue
            packet.pts = packet.dts = packet.pts - round(origin / packet.time_base)
            while now < packet.pts * packet.time_base and (decoded := next(frames, None)):
                now = decoded.start
                yield decoded
            packet.stream = tracks[packet.stream_index]
            packet.stream.container.mux(packet)  # type: ignore[attr-defined]
    yield from frames


def _tags(tags: dict[str, str]) -> dict[str, str]:
    return {key: value for key, value in tags.items() if not key.lower().startswith((*_STALE_TAGS, "timecode"))}


def _left_out(recording: Recording, kept: set[int]) -> list[str]:
    """A time code track lives on as a tag."""
    others = [s for s in recording.container.streams if s.index not in kept]
    return [f"stream {s.index} ({s.type})" for s in others if s.type != "data" or "timecode" not in s.metadata]
