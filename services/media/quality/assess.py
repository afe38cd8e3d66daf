"""Decode a whole recording once, and list its damage and defects with their time codes."""

from pathlib import Path

from av import VideoFrame

from events.details.quality import Assessed, DecodedTrack, Finding
from events.terms.quality import Quality
from services.media.decoding import Unreadable
from services.media.decoding.recording import Fault, Recording, open_recording
from services.media.decoding.timecode import Timeline
from services.media.quality.picture import PictureDetector
from services.media.quality.sound import SoundDetector, integrated_loudness

# Shorter stretches are part of any programme, and are listed only if a threshold is lower still.
SHORTEST = {"black": 0.1, "freeze": 0.4, "silence": 0.4}
_SHORTEST_AT_ALL = 0.02
# Keeps the event well under the size of a message.
MOST_FINDINGS = 2000


def assess(path: Path, thresholds: Quality) -> Assessed:
    try:
        with open_recording(path) as recording:
            return _assess(recording, thresholds)
    except Unreadable as reason:
        return Assessed(findings=(_finding(Fault("unreadable", None, 0, 0, str(reason)), Timeline()),))


def _assess(recording: Recording, thresholds: Quality) -> Assessed:
    black, freeze, silence = (_shortest(kind, thresholds) for kind in ("black", "freeze", "silence"))
    pictures = {stream.index: PictureDetector(black, freeze) for stream in recording.video}
    sounds = {stream.index: SoundDetector(silence) for stream in recording.audio}
    for stream, frame, start, _ in recording.play():
        if isinstance(frame, VideoFrame):
            pictures[stream].see(frame, start)
        else:
            sounds[stream].hear(frame, start)

    detectors: dict[int, PictureDetector | SoundDetector] = {**pictures, **sounds}
    defects, count = [], recording.fault_count
    for stream, detector in detectors.items():
        detector.finish(recording.clocks[stream].end)
        for kind, stretches in detector.stretches.items():
            defects += [Fault(kind, stream, start, end, "") for start, end in stretches.finish()]
            count += stretches.count
    defects.sort(key=lambda defect: defect.start - defect.end)
    listed = sorted([*recording.faults, *defects][:MOST_FINDINGS], key=lambda fault: fault.start)

    timeline, programme = recording.timeline, [stream.index for stream in recording.programme_sound]
    tracks = [DecodedTrack(stream, "video", recording.clocks[stream].frames) for stream in pictures]
    tracks += [_sound_track(recording, stream, sound, stream in programme) for stream, sound in sounds.items()]
    return Assessed(
        duration=round(recording.position, 6),
        tracks=tuple(tracks),
        findings=tuple(_finding(fault, timeline) for fault in listed),
        omitted=count - len(listed),
        loudness=integrated_loudness([sounds[stream] for stream in programme]),
        undecodable=tuple(stream.index for stream in recording.undecodable),
    )


def _shortest(kind: str, thresholds: Quality) -> float:
    threshold: float | None = getattr(thresholds, f"{kind}_seconds")
    return SHORTEST[kind] if threshold is None else max(min(SHORTEST[kind], threshold), _SHORTEST_AT_ALL)


def _sound_track(recording: Recording, stream: int, sound: SoundDetector, programme: bool) -> DecodedTrack:
    loudness = integrated_loudness([sound])
    return DecodedTrack(
        stream,
        "audio",
        samples=recording.clocks[stream].samples,
        programme=programme,
        loudness=loudness,
        loudness_range=None if loudness is None else sound.loudness_range,
        true_peak=sound.true_peak,
        clipped_seconds=round(sound.stretches["clipping"].total, 6),
    )


def _finding(fault: Fault, timeline: Timeline) -> Finding:
    start, end = max(round(fault.start, 6), 0.0), max(round(fault.end, 6), 0.0)
    return Finding(fault.kind, fault.stream, start, end, timeline.timecode(start), timeline.timecode(end), fault.note)
