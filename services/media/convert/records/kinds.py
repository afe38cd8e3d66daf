"""Choose, by a file's first bytes, how it becomes XML."""

import platform
import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from events.details.migration import PropertyCompared
from events.model import Agent
from services.media.convert.programs import MDBTOOLS, library
from services.media.convert.records.calendar import calendar_to_xml, compare_calendar, is_calendar
from services.media.convert.records.database import ACCESS, SQLITE, compare_database, database_to_xml
from services.media.convert.records.mail import compare_mail, mail_to_xml
from services.media.families import OLE_SIGNATURE


class _Kind(NamedTuple):
    fits: Callable[[bytes], bool]
    convert: Callable[[Path, Path], list[str]]
    compare: Callable[[Path, Path], list[PropertyCompared]]
    reader: Callable[[], Agent]


_KINDS = (
    _Kind(
        lambda head: head.startswith(SQLITE),
        database_to_xml,
        compare_database,
        lambda: Agent("SQLite", version=sqlite3.sqlite_version),
    ),
    _Kind(lambda head: head.startswith(ACCESS), database_to_xml, compare_database, MDBTOOLS.agent),
    _Kind(is_calendar, calendar_to_xml, compare_calendar, lambda: library("icalendar")),
    _Kind(lambda head: head.startswith(OLE_SIGNATURE), mail_to_xml, compare_mail, lambda: library("olefile")),
    # Internet mail has no signature, so its reader is the one to refuse what is none of these.
    _Kind(lambda head: True, mail_to_xml, compare_mail, lambda: Agent("Python", version=platform.python_version())),
)


def to_xml(source: Path, destination: Path) -> list[str]:
    return _kind(source).convert(source, destination)


def compare_xml(source: Path, outcome: Path) -> list[PropertyCompared]:
    return _kind(source).compare(source, outcome)


def xml_tools(source: Path) -> list[Agent]:
    return [_kind(source).reader(), library("lxml")]


def _kind(path: Path) -> _Kind:
    with path.open("rb") as file:
        head = file.read(128)
    return next(kind for kind in _KINDS if kind.fits(head))
