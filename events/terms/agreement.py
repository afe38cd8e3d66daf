"""The submission agreement between the archive and one producer."""

import difflib
from collections.abc import Iterable, Iterator
from datetime import date
from fnmatch import fnmatchcase
from functools import cache
from typing import Annotated, Any, Literal, get_args

from msgspec import Meta, Struct, structs

import schemas
from events.details.structure import Rights
from events.errors import Refused
from events.model import Problem
from events.terms import toml
from events.terms.policy import Algorithm, LevelName
from events.terms.profile import Profile
from events.terms.quality import Quality
from events.terms.recipients import FORMS, recipient

DEFAULT = "default"
Format = Literal["auto", "folder", "bagit", "topx", "mdto", "meemoo", "eark", "edavid", "broadcast"]
Check = Literal["agreement-validation", "format-validation", "quality-assurance"]
RULE_FAMILIES = (
    *get_args(Format)[1:],
    *("agreement", "declared", "fixity", "format", "normalisation", "package", "quality", "tool", "transfer", "virus"),
)


class Agreement(Struct, frozen=True, kw_only=True):
    name: Annotated[str, Meta(pattern=r"^\w[\w.-]{0,63}\Z")]
    based_on: str = DEFAULT
    producer: str = ""
    format: Format = "auto"
    archive: str = ""
    xsd: str = ""
    xsd_files: dict[str, str] = {}
    allowed_formats: tuple[str, ...] = ()
    profiles: tuple[Profile, ...] = ()
    require_checksums: bool = False
    require_virus_scan: bool = False
    checksum_algorithm: Algorithm | None = None
    checks: dict[Check, Literal["refuse", "warn", "off"]] = {}
    rules: dict[str, Literal["error", "warning", "ignore", "specified"]] = {}
    quality: Quality = Quality()
    normalise: bool = False
    access_copies: bool = False
    level: LevelName = "B"
    rights: tuple[Rights, ...] = ()
    retention_years: Annotated[int, Meta(ge=0, le=1000)] | None = None
    retain_until: date | None = None
    notify: tuple[str, ...] = ()

    def runs(self, step: str) -> bool:
        return self._mode(step) != "off"

    def judge(self, problems: Iterable[Problem], step: str = "") -> tuple[Problem, ...]:
        """Give each problem the severity that was agreed for its rule, or else for its check.

        Of the patterns in `rules` that fit, the longest wins. "specified" keeps what the specification says.
        """
        judged = []
        for problem in problems:
            patterns = [pattern for pattern in self.rules if fnmatchcase(problem.rule, pattern)]
            pattern = max(sorted(patterns), key=len, default="*")
            severity = self.rules.get(pattern, "specified")
            if pattern == "*" and (mode := self._mode(step)):
                severity = "specified" if mode == "refuse" else "warning"
            if severity == "specified":
                judged.append(problem)
            elif severity != "ignore":
                judged.append(structs.replace(problem, severity=severity))
        return tuple(judged)

    def _mode(self, step: str) -> str | None:
        return next((mode for check, mode in self.checks.items() if check == step), None)


@cache
def built_in_agreements() -> dict[str, str]:
    paths = sorted((schemas.FOLDER / "agreements").glob("*.toml"))
    return {path.stem: path.read_text(encoding="utf-8") for path in paths}


def parse_agreement(text: str, name: str = "the agreement") -> Agreement:
    """What is left out is as in the built-in agreement it is `based_on`: that of its format, or else the default."""
    table = toml.parse(text, name)
    if "name" not in table:
        raise Refused(f'{name} has no name. Add a line such as name = "city-records" at the top.')
    agreement = toml.convert(_resolved(_respelt(table), text, name), Agreement, text, name)
    if faults := [toml.fault_at(text, name, *fault) for fault in _faults(agreement)]:
        raise Refused("\n".join(faults))
    return agreement


def _respelt(table: dict[str, Any]) -> dict[str, Any]:
    """Keywords as their standards write them, such as ToPX and SHA-256, mean the same."""

    def lower(value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    table = table | {key: lower(table[key]) for key in ("format", "based_on", "checksum_algorithm") if key in table}
    if isinstance(algorithm := table.get("checksum_algorithm"), str):
        table["checksum_algorithm"] = algorithm.replace("sha3-", "sha3_").replace("-", "")
    if isinstance(level := table.get("level"), str):
        table["level"] = level.upper()
    for key in ("checks", "rules"):
        if isinstance(table.get(key), dict):
            table[key] = {name.lower(): lower(value) for name, value in _dotted(table[key])}
    return table


def _dotted(rules: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Without quotation marks TOML reads topx.schema as a key in a table."""
    for key, value in rules.items():
        if isinstance(value, dict):
            yield from ((f"{key}.{rest}", severity) for rest, severity in value.items())
        else:
            yield key, value


def _faults(agreement: Agreement) -> Iterator[tuple[toml.Place, str]]:
    for pattern in agreement.rules:
        # An outside processor may have rules of its own, so only a near miss is taken for a slip.
        family = pattern.partition(".")[0]
        near = difflib.get_close_matches(family, RULE_FAMILIES, 1, cutoff=0.75)
        if near and not any(fnmatchcase(known, family) for known in RULE_FAMILIES):
            yield ("rules", pattern), f'fits no rule. Did you mean "{near[0]}"?'
        elif pattern in RULE_FAMILIES:
            yield ("rules", pattern), f'fits no rule. Write "{pattern}.*" for all of these.'
    if None in map(recipient, agreement.notify):
        yield ("notify",), f"holds an entry that names no recipient. {FORMS}"
    for entry in agreement.allowed_formats:
        if "/" not in entry:
            yield (
                ("allowed_formats",),
                f'cannot hold "{entry}". Give each PUID or media type, as fmt/353 or image/tiff.',
            )
    for index, rights in enumerate(agreement.rights):
        days = {"start": rights.start, "end": rights.end}
        if wrong := [key for key, day in days.items() if day is not None and not _is_day(day)]:
            yield from ((("rights", index, key), "must be a date. Write it as 2080-01-31.") for key in wrong)
        elif rights.start and rights.end and rights.end < rights.start:
            yield ("rights", index, "end"), "lies before the start. Correct one of them."


def _is_day(text: str) -> bool:
    try:
        return date.fromisoformat(text).isoformat() == text
    except ValueError:
        return False


def _resolved(table: dict[str, Any], text: str, name: str) -> dict[str, Any]:
    built_in = built_in_agreements()
    if text == built_in[DEFAULT]:
        return table
    by_format = str(table.get("format"))
    base = str(table.get("based_on", by_format if built_in.get(by_format, text) != text else DEFAULT))
    if base not in built_in:
        message = f'cannot be "{base}": that is no built-in agreement. {toml.nearest(base, list(built_in))}'
        raise Refused(toml.fault_at(text, name, ("based_on",), message))
    inherited = _resolved(toml.parse(built_in[base], base), built_in[base], base)
    return toml.overlay(inherited, table | {"based_on": base})
