"""Turn measurements into problems: damage is an error, and a defect past its threshold a warning."""

from collections.abc import Iterator

from events.details.quality import Assessed, Finding
from events.model import Problem, error, warning
from events.terms.quality import Quality

_REDELIVER = "Deliver an intact copy of the file."
_CHECK = "Check whether it is meant."
_DAMAGE = {
    "decode-error": "cannot be decoded",
    "crc-error": "fails its own checksum",
    "missing-frames": "lacks frames",
}
_STRETCHES = {"black": "is black", "freeze": "is frozen", "silence": "is silent"}


def problems_of(assessed: Assessed, thresholds: Quality, path: str) -> list[Problem]:
    """One problem per rule, however many stretches break it."""
    return [
        *(error(f"quality.{rule}", path, message) for rule, message in _damage(assessed)),
        *(warning(f"quality.{rule}", path, message) for rule, message in _defects(assessed, thresholds)),
        *(warning(f"quality.{rule}", path, message) for rule, message in _levels(assessed, thresholds)),
    ]


def _damage(assessed: Assessed) -> Iterator[tuple[str, str]]:
    for finding in _of_kind(assessed, "unreadable"):
        yield "unreadable", f"cannot be opened as sound or video ({finding.note}). {_REDELIVER}"
    for kind, verb in _DAMAGE.items():
        if found := _of_kind(assessed, kind):
            yield kind, f"{verb} {_where(found[0])} ({found[0].note}){_more(found)}. {_REDELIVER}"


def _defects(assessed: Assessed, thresholds: Quality) -> Iterator[tuple[str, str]]:
    # Broadcast files carry spare sound tracks, which are silent by design.
    judged = {track.stream for track in assessed.tracks if track.programme or track.kind == "video"}
    for kind, verb in _STRETCHES.items():
        limit = getattr(thresholds, f"{kind}_seconds")
        found = [f for f in _of_kind(assessed, kind) if limit is not None and f.stream in judged and f.seconds > limit]
        if found:
            worst = max(found, key=lambda finding: finding.seconds)
            yield kind, f"{verb} {_where(worst)}{_more(found)}, longer than the {limit:g} s allowed. {_CHECK}"
    clipped = max((track.clipped_seconds for track in assessed.tracks), default=0.0)
    if thresholds.clipping_seconds is not None and clipped > thresholds.clipping_seconds:
        first = "".join(f", first at {finding.start_timecode}" for finding in _of_kind(assessed, "clipping")[:1])
        allowed = f"{thresholds.clipping_seconds:g} s is allowed"
        yield "clipping", f"clips for {clipped:.3g} s in all{first}; {allowed}. Check the recording level."
    if assessed.undecodable:
        streams = ", ".join(map(str, assessed.undecodable))
        yield "no-decoder", f"was not checked in stream {streams}, for which there is no decoder. Check it by hand."


def _levels(assessed: Assessed, thresholds: Quality) -> Iterator[tuple[str, str]]:
    loudness, least, most = assessed.loudness, thresholds.min_loudness, thresholds.max_loudness
    if loudness is not None and least is not None and loudness < least:
        yield "loudness", f"has a loudness of {loudness:g} LUFS, under the {least:g} allowed. Check the mix."
    if loudness is not None and most is not None and loudness > most:
        yield "loudness", f"has a loudness of {loudness:g} LUFS, over the {most:g} allowed. Check the mix."
    peak = max((track.true_peak for track in assessed.tracks if track.true_peak is not None), default=None)
    if peak is not None and thresholds.max_true_peak is not None and peak > thresholds.max_true_peak:
        yield "true-peak", f"peaks at {peak:g} dBTP, over the {thresholds.max_true_peak:g} allowed. Check the mix."


def _of_kind(assessed: Assessed, kind: str) -> list[Finding]:
    return [finding for finding in assessed.findings if finding.kind == kind]


def _where(finding: Finding) -> str:
    if finding.start_timecode == finding.end_timecode:
        return f"at {finding.start_timecode}"
    return f"from {finding.start_timecode} to {finding.end_timecode}"


def _more(found: list[Finding]) -> str:
    return {1: "", 2: " and in 1 more place"}.get(len(found), f" and in {len(found) - 1} more places")
