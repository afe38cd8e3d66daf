"""What a release stored opens whole in every later one. Each home's key was made for it, and guards nothing."""

import asyncio
import json
import tarfile

import asyncpg
import pytest

from tests.compatibility import breaks, releases, tour
from tests.support.deliveries import read_tree, write_tree


@pytest.fixture(params=releases.versions())
def old(request, archive):
    """The files of a release's archive, and an empty database."""
    with tarfile.open(releases.FOLDER / request.param / "home.tar.xz") as packed:
        packed.extraction_filter = getattr(tarfile, "data_filter", None)  # new in Python 3.11.4
        packed.extractall(archive.folder)
    kroniek = tour.Terminal(archive.folder, database_url=archive.settings.database_url)
    kroniek.database_url = archive.settings.database_url
    kroniek.answers = json.loads((archive.folder / "answers.json").read_text())
    return kroniek


async def restore(url, dump):
    db = await asyncpg.connect(url)
    await db.execute(dump.read_text("utf-8"))
    await db.close()


def assert_same_answers(kroniek, source):
    for question, answer in kroniek.answers[source].items():
        assert list(breaks.in_values(answer, kroniek.run(*question.split()).lines, question)) == []


def assert_whole(kroniek):
    """Gives the id of the delivery of letters."""
    assert_same_answers(kroniek, "log")
    assert kroniek("verify", "--strict", "--key", kroniek.answers["key"], "--extends", "bundle.zip")["problems"] == []
    assert kroniek("fixity")["result"] == "intact"
    (delivery,) = (line["id"] for line in kroniek.answers["log"]["list"] if line["name"] == "letters")
    kroniek("export", delivery, "--as", "files", "-o", "out")
    assert read_tree(kroniek.folder / "out") == read_tree(kroniek.folder / "letters")
    return delivery


def test_its_bundle_verifies(old):
    verdict = old("verify", "bundle.zip", "--key", old.answers["key"], "--file", "letters")

    assert verdict["valid"] and verdict["events"] and verdict["files"]


def test_its_home_opens_whole_and_goes_on(old):
    asyncio.run(restore(old.database_url, old.folder / "database.sql"))

    assert_same_answers(old, "database")
    delivery = assert_whole(old)
    (waiting,) = old.answers["log"]["failed"]
    assert old("release", waiting["delivery"], *tour.WHY)["status"] == "stored"
    assert old("ingest", write_tree(old.folder / "new", {"new.txt": b"new\n"}))["status"] == "stored"
    old("revise", old("show", delivery)["aips"][0], *tour.WHY)
    old("audit", delivery, "--since", "bundle.zip", "-o", "later.zip")
    assert old("verify", "later.zip", "--key", old.answers["key"], "--extends", "bundle.zip")["extends"]


def test_its_ledger_comes_back_from_storage_alone(old):
    assert old("recover", "vault")["events"] == len(old.answers["log"]["events"])

    assert_whole(old)
