"""The archive's preservation policy."""

from functools import cache
from typing import Annotated, Literal

from msgspec import Meta, Struct

import schemas
from events.terms import toml
from events.terms.quality import Quality

Algorithm = Literal[
    "md5", "sha1", "sha224", "sha256", "sha384", "sha512", "sha3_256", "sha3_384", "sha3_512", "blake2b", "blake2s"
]
TargetName = Literal["ffv1", "wav", "tiff", "pdfa", "multipage-tiff", "xml", "mp4", "audio-proxy", "thumbnail"]
LevelName = Literal["A", "B", "C", "D"]


class Level(Struct, frozen=True, kw_only=True):
    copies: Annotated[int, Meta(ge=1)]
    fixity_days: Annotated[float, Meta(gt=0)]


class Rule(Struct, frozen=True, kw_only=True):
    """Files of these formats (PUIDs or media types) or of these kinds are converted to the target."""

    to: TargetName
    formats: tuple[str, ...] = ()
    kinds: tuple[str, ...] = ()


class Policy(Struct, frozen=True, kw_only=True):
    digest_algorithms: tuple[Algorithm, ...]
    preservable_formats: tuple[str, ...]
    normalisation: tuple[Rule, ...]
    access: tuple[Rule, ...]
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
    return toml.convert(table, Policy, text, name)
