import os
import pty
from contextlib import suppress

import asyncpg
import pytest

from tests.support.deliveries import write_tree


@pytest.fixture(scope="module")
def stored(new_archive, tmp_path_factory):
    archive = new_archive()
    folder = write_tree(tmp_path_factory.mktemp("in") / "\x1b[2Jletters", {"a\x1b]0;x\x07.txt": b"Dear archive,\n"})
    return archive, archive.ingest(folder)


def test_show_at_gives_an_object_as_it_stood(stored):
    archive, result = stored
    (file,) = archive.json("show", result["aips"][0])["files"]
    events = {event["step"]: event for event in archive.lines("events", file["id"])}

    assert file["puid"] == "x-fmt/111"
    assert archive.json("show", file["id"], "--at", events["virus-check"]["id"])["puid"] is None
    assert archive.json("show", file["id"], "--at", events["format-identification"]["time"])["puid"] == "x-fmt/111"
    assert archive.json("show", result["delivery"][:8], "--at", events["transfer"]["id"])["status"] == "submitted"
    assert archive.json("show", result["aips"][0], "--at", "2999-01-01") == archive.json("show", result["aips"][0])
    assert "did not exist yet" in archive.run("show", file["id"], "--at", "1999-01-01", status=1).stderr


def test_names_cannot_steer_the_terminal(stored):
    archive, result = stored

    shown = archive.run("list").stdout + archive.run("show", result["aips"][0]).stdout

    assert "\x1b" not in shown and "\x07" not in shown
    assert "\\x1b[2Jletters" in shown


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        (["ingest", "nowhere"], 2, "nowhere does not exist"),
        (["ingest", ".", "--agreement", "defualt"], 2, 'Did you mean "default"'),
        (["show", "0000000"], 1, "has no object 0000000"),
        (["work", "virus-chek"], 2, 'Did you mean "virus-check"'),
        (["--database-url", "postgresql://@/x?host=/nonexistent", "list"], 3, "cannot be reached"),
    ],
)
def test_a_failure_has_its_exit_status_and_a_remedy(stored, arguments, status, said):
    done = stored[0].run(*arguments, status=status)

    assert (done.stdout, said in done.stderr) == ("", True), done.stderr


def test_export_overwrites_nothing_and_hands_out_no_damaged_file(stored, tmp_path):
    archive, result = stored
    (tmp_path / "mine").write_text("mine")
    archive.run("export", result["aips"][0], "--as", "premis", "-o", tmp_path / "mine", status=1)
    (copy,) = [path for path in (archive.home / "storage").rglob("*.txt") if path.read_bytes() == b"Dear archive,\n"]
    copy.write_bytes(b"Dear archive!\n")

    refused = archive.run("export", result["aips"][0], "--as", "files", "-o", tmp_path / "out", status=1)

    assert "damaged" in refused.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("mine", "mine")]


@pytest.mark.parametrize(
    "statement", ["UPDATE log.events SET step = ''", "DELETE FROM log.events", "TRUNCATE log.events"]
)
def test_the_log_refuses_to_be_changed(stored, statement):
    with pytest.raises(asyncpg.RaiseError, match="append-only"):
        stored[0].sql(statement)


def test_projections_that_were_dropped_come_back_by_themselves(stored):
    archive, _ = stored
    archive.run("status")
    before = archive.tables()
    archive.sql("DROP SCHEMA projections CASCADE")

    archive.run("list")

    assert archive.tables() == before


def test_a_terminal_gets_a_progress_bar_and_a_follower_gets_the_new_events(archive, make_folder):
    follower = archive.start("events", "--follow")
    ours, theirs = pty.openpty()
    archive.environment["TERM"] = "xterm"
    ingest = archive.start("ingest", make_folder({"a.txt": b"a"}), stderr=theirs)
    os.close(theirs)

    drawn = b""
    with suppress(OSError), open(ours, "rb", buffering=0) as terminal:
        while chunk := terminal.read(4096):
            drawn += chunk

    assert b"%" in drawn and b"delivery" in drawn
    assert "virus check skipped for 1 file" in ingest.communicate()[0]
    assert any("completion" in line for line in follower.stdout)
