"""The languages of the pages: their phrases, their terms, and how they write numbers and dates."""

import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cache
from pathlib import Path

from fastapi import Request

FOLDER = Path(__file__).parent / "locale"
# In the order of the columns of terms.toml. Phrases stand in the templates in the first.
NAMES = {"en": "English", "nl": "Nederlands"}
COOKIE = "kroniek_language"
_UNITS = ("B", "kB", "MB", "GB", "TB", "PB")
_SILENT_PARTS = ("checks", "outcome", "characteristics", "properties", "fields", "digests")
_PLAIN_FIELDS = ("title", "creator", "date", "description", "subject", "language", "identifier", "source", "rights")
# Fields whose values are terms.
_WORDED = ("outcome", "status", "result", "role", "kind", "grant", "basis", "level", "step", "finding")
_TIME = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+Z")
_RANGE = re.compile(r"([a-z]+)[^;,]*(?:;\s*q=([01](?:\.\d{0,3})?))?")


@dataclass(frozen=True)
class Language:
    """All that these methods give is plain text, which the templates escape."""

    code: str
    phrases: dict[str, str]
    terms: dict[str, str]

    def say(self, phrase: str, /, **values: object) -> str:
        return self.phrases.get(phrase, phrase).format(**values)

    def count(self, number: int, one: str, many: str) -> str:
        return self.say(one if number == 1 else many, n=self.number(number))

    def term(self, key: object) -> str:
        """The word for a step, a status, a field or the like. A key from outside Kroniek is only tidied."""
        text = str(key)
        return self.terms.get(text) or text[:1].upper() + text[1:].replace("_", " ")

    def number(self, value: float, decimals: int = 0) -> str:
        return f"{value:,.{decimals}f}".translate(str.maketrans(",.", self.terms["separators"]))

    def size(self, amount: float) -> str:
        power = min((len(str(int(amount))) - 1) // 3, len(_UNITS) - 1)
        return f"{self.number(amount / 1000**power, 1 if power else 0)}\N{NO-BREAK SPACE}{_UNITS[power]}"

    def day(self, when: date) -> str:
        return f"{when.day} {self.terms['months'].split()[when.month - 1]} {when.year}".replace(
            " ", "\N{NO-BREAK SPACE}"
        )

    def time(self, when: datetime | str, seconds: bool = False) -> str:
        moment = (datetime.fromisoformat(when) if isinstance(when, str) else when).astimezone(UTC)
        return f"{self.day(moment)}, {moment:{'%H:%M:%S' if seconds else '%H:%M'}}"

    def label(self, name: str) -> str:
        """The name of a field in a description. It is the producer's, so only the plainest are put in other words."""
        return self.term(name) if name in _PLAIN_FIELDS else name

    def field(self, path: str) -> str:
        """A dotted path into a state, as a label."""
        if path.startswith("fields."):
            return self.label(path.removeprefix("fields."))
        parts = [part for part in path.split(".") if part not in _SILENT_PARTS] or [path]
        return " \N{MIDDLE DOT} ".join(self.term(part) for part in parts)

    def field_value(self, value: object, path: str) -> str:
        name = path.rpartition(".")[2]
        if isinstance(value, int) and name in ("size", "bytes", "bytes_read", "declared_size"):
            return self.size(value)
        if isinstance(value, str) and not path.startswith(("fields.", "declared.")):
            if name in _WORDED:
                return self.term(value)
            if _TIME.fullmatch(value):
                with suppress(ValueError, OverflowError):
                    return self.time(value, seconds=True)
        return self.value(value)

    def value(self, value: object) -> str:
        """Whatever a record holds."""
        match value:
            case bool():
                return self.term("yes" if value else "no")
            case datetime():
                return self.time(value, seconds=True)
            case list() | tuple():
                return ", ".join(map(self.value, value))
            case dict():
                return "; ".join(
                    f"{name}: {self.value(item)}" for name, item in value.items() if item not in ([], None)
                )
        return "" if value is None else str(value)


def _read(name: str) -> dict[str, object]:
    return tomllib.loads((FOLDER / f"{name}.toml").read_text("utf-8"))


@cache
def language(code: str) -> Language:
    column = list(NAMES).index(code)
    terms = {key: str(words[column]) for key, words in _read("terms").items() if isinstance(words, list)}
    return Language(code, {key: str(text) for key, text in _read(code).items()} if column else {}, terms)


def language_of(request: Request) -> Language:
    """The one that was chosen, or else the browser's favourite."""
    wishes = _RANGE.findall(request.headers.get("accept-language", "").lower())
    liked = [code for code, quality in sorted(wishes, key=lambda wish: -float(wish[1] or 1)) if float(quality or 1)]
    return language(next((code for code in (request.cookies.get(COOKIE, ""), *liked) if code in NAMES), "en"))
