"""Read what a form sent."""

import re
from collections import defaultdict
from typing import Annotated, TypeVar
from urllib.parse import parse_qsl

from fastapi import Depends, Request

from events.errors import WrongUsage

C = TypeVar("C", bound=str)
MOST_FIELDS = 1000
LONGEST_REASON = 10_000
_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")


async def _fields(request: Request) -> dict[str, str]:
    try:
        pairs = parse_qsl((await request.body()).decode(), errors="strict", max_num_fields=MOST_FIELDS)
    except ValueError:
        raise WrongUsage("The form cannot be read. Send it from Kroniek's own page.") from None
    if any("\0" in value for _, value in pairs):
        raise WrongUsage("The form holds a NUL character. Leave it out.")
    return defaultdict(str, {name: value.replace("\r\n", "\n") for name, value in pairs})


# A field that was not sent is empty.
Form = Annotated[dict[str, str], Depends(_fields)]


def chosen(form: dict[str, str], name: str, *choices: C) -> C:
    if form[name] not in choices:
        raise WrongUsage(f"The form's {name} is not one of {', '.join(choices)}. Choose one.")
    return choices[choices.index(form[name])]


def listed_in(form: dict[str, str], name: str) -> list[str]:
    return [word.strip() for word in form[name].split(",") if word.strip()]


def reason_in(form: dict[str, str]) -> str:
    if not 0 < len(reason := form["reason"].strip()) <= LONGEST_REASON:
        raise WrongUsage(f"A decision is recorded with its reason. Give one, of at most {LONGEST_REASON:,} characters.")
    return reason


def own_path(path: str) -> str:
    """Where to go back to. Never another site."""
    return path if _OWN_PATH.fullmatch(path) else "/"
