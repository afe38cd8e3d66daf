"""A program that was written against a release keeps working."""

import json
import re
import tomllib

import click
import pytest

from events import codec
from events.model import KRONIEK
from events.schema import implied_schema
from tests.compatibility import breaks, interfaces, manual, releases, tour
from tests.support.archive import ROOT

each_release = pytest.mark.parametrize("version", releases.versions())


def test_events_name_the_version_of_the_package_and_it_has_a_record():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]

    assert KRONIEK.version == version == releases.versions()[-1]


@each_release
def test_no_schema_file_term_or_setting_has_changed_or_gone(version):
    assert list(breaks.in_lists(releases.recorded(version, "fixed"), interfaces.fixed())) == []


def test_the_records_are_the_newest_avro_schema_and_fit_every_older_one():
    *older, newest = [path.read_text() for path in codec.schema_files().values()]

    assert newest == implied_schema(), "run `python -m events.schema`"
    assert [found for text in older for found in breaks.in_avro(json.loads(text), json.loads(newest))] == []


@each_release
def test_the_http_api_still_takes_and_gives_what_it_did(version):
    assert list(breaks.in_openapi(releases.recorded(version, "openapi"), interfaces.http_api())) == []


@each_release
def test_every_command_still_takes_its_flags(version):
    assert list(breaks.in_command_line(releases.recorded(version, "command-line"), interfaces.command_line())) == []


def test_every_command_still_gives_its_exit_status_and_json(archive):
    kroniek = tour.Terminal(archive.folder, database_url=archive.settings.database_url)

    tour.take(kroniek)

    for version in releases.versions():
        assert list(breaks.in_outputs(releases.recorded(version, "outputs"), kroniek.seen)) == [], version


def test_the_manual_has_every_command_and_flag_and_no_other():
    head, *sections = re.split(r"^### ", manual.PAGE.read_text("utf-8"), flags=re.M)
    told = {"": head} | dict(section.split("\n", 1) for section in sections)
    commands = dict(interfaces.commands())

    assert told.keys() <= commands.keys()
    for name, command in commands.items():
        if not isinstance(command, click.Group) or command.params:
            flags = {word for one in command.params if isinstance(one, click.Option) for word in one.opts}
            missing = flags - set(re.findall(r"--?[\w-]+", told.get(name, "")))
            assert name in told and not missing, f"{name} {missing}: run `python -m tests.compatibility.manual`"
