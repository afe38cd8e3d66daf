"""The archive's preservation policy."""

import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import cache
from typing import Annotated, Literal

from msgspec import Meta, Struct

import schemas
from events.errors import Refused
from events.model import Severity
from events.terms import toml
from events.terms.quality import Quality

Algorithm = Literal[
    "md5", "sha1", "sha224", "sha256", "sha384", "sha512", "sha3_256", "sha3_384", "sha3_512", "blake2b", "blake2s"
]
TargetName = Literal["ffv1", "wav", "tiff", "pdfa", "multipage-tiff", "xml", "mp4", "audio-proxy", "thumbnail"]
LevelName = Literal["A", "B", "C", "D"]
Kind = Literal[
    "video", "audio", "image", "subtitles", "document", "spreadsheet", "presentation", "text", "email", "database",
    "archive", "other",
]  # fmt: skip
_FORMAT = re.compile(r"\s*((x-)?fmt/[1-9]\d*|(?!(x-)?fmt/)[a-z-]+/[\w.+*-]+)\s*", re.ASCII | re.IGNORECASE)
# These say that a check did not reach its end, and nothing about the file.
_UNFINISHED = (".limit", ".unreadable")


class Level(Struct, frozen=True, kw_only=True):
    copies: Annotated[int, Meta(ge=1)]
    fixity_days: Annotated[float, Meta(gt=0, le=36_600)]


class Rule(Struct, frozen=True, kw_only=True):
    """Files of these formats (PUIDs or media types) or of these kinds are converted to the target."""

    to: TargetName
    formats: tuple[str, ...] = ()
    kinds: tuple[Kind, ...] = ()


class Validation(Struct, frozen=True, kw_only=True):
    """How strict format validation is: the least severe finding that fails a file, and the rules that never do."""

    fail_on: Severity = "error"
    tolerated: tuple[str, ...] = ()

    def severity_of(self, rule: str) -> Severity | None:
        """None leaves the finding as the validator gave it."""
        if not rule.startswith("format.") or rule.endswith(_UNFINISHED):
            return None
        if any(fnmatchcase(rule, pattern) for pattern in self.tolerated):
            return "warning"
        return "error" if self.fail_on == "warning" else None


class Policy(Struct, frozen=True, kw_only=True):
    digest_algorithms: tuple[Algorithm, ...]
    preservable_formats: tuple[str, ...]
    normalisation: tuple[Rule, ...]
    access: tuple[Rule, ...]
    validation: Validation = Validation()
    quality: Quality
    levels: dict[LevelName, Level]

    @property
    def digests(self) -> tuple[str, ...]:
        """The algorithms that every file gets. OCFL addresses content by SHA-512, so that is always among them."""
        return tuple(dict.fromkeys(("sha512", *self.digest_algorithms)))


@cache
def default_policy_text() -> str:
    return (schemas.FOLDER / "policy.toml").read_text(encoding="utf-8")


def parse_policy(text: str, name: str = "the policy") -> Policy:
    """What the text leaves out is as in the default policy."""
    table = toml.overlay(toml.parse(default_policy_text(), "the default policy"), toml.parse(text, name))
    policy = toml.convert(table, Policy, text, name)
    if faults := [toml.fault_at(text, name, *fault) for fault in _faults(policy)]:
        raise Refused("\n".join(faults))
    return policy


def _faults(policy: Policy) -> Iterator[tuple[toml.Place, str]]:
    """Values of the right type that could never apply. A mistyped format would silently stop being preservable."""
    yield from _format_faults(("preservable_formats",), policy.preservable_formats)
    for key, rules in (("normalisation", policy.normalisation), ("access", policy.access)):
        for number, rule in enumerate(rules):
            yield from _format_faults((key, number, "formats"), rule.formats)
            if not rule.formats and not rule.kinds:
                yield (key, number), f'has a rule for "{rule.to}" that fits no file. Give it kinds or formats.'
    for number, pattern in enumerate(policy.validation.tolerated):
        if not pattern.startswith(("format.", "*")):
            yield ("validation", "tolerated", number), f'cannot be "{pattern}". Did you mean "format.{pattern}"?'
    least, most = policy.quality.min_loudness, policy.quality.max_loudness
    if least is not None and most is not None and least > most:
        yield ("quality", "min_loudness"), "is above max_loudness. Swap them."


def _format_faults(place: toml.Place, formats: tuple[str, ...]) -> Iterator[tuple[toml.Place, str]]:
    for number, format in enumerate(formats):
        if not _FORMAT.fullmatch(format):
            puid = re.fullmatch(r"\W*(x?)\W*(?:fmt)?\W*0*([1-9]\d*)\W*", format.lower())
            hint = "Write a PRONOM identifier such as fmt/134, or a media type such as audio/mpeg."
            hint = f'Did you mean "{puid[1] and "x-"}fmt/{puid[2]}"?' if puid else hint
            yield (*place, number), f'cannot be "{format}". {hint}'
