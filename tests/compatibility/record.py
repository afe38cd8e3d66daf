"""Record this version for later ones to be held to: python -m tests.compatibility.record [--draft]

With --draft it replaces the record of this version, which must not have been released.
"""

import io
import json
import os
import shutil
import socket
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path
from unittest import mock

from events.details.intake import Submitted
from events.model import KRONIEK
from events.schema import implied_schema
from services.operations.intake import deliveries
from services.runtime import postgres_programs
from services.runtime.embedded_database import USER, EmbeddedDatabase
from tests.compatibility import interfaces, manual, tour
from tests.compatibility.releases import FOLDER
from tests.support.archive import ROOT

# What the log alone gives, and what holds on any later day.
FROM_THE_LOG = ("events", "list", "failed", "key history", "policy history", "agreement show town", "runs")
FROM_THE_DATABASE = ("token list", "webhook list")


def _answers(kroniek):
    events = kroniek.run("events").lines
    ids = dict.fromkeys(link["id"] for event in events for link in event["objects"] if link["category"] != "dip")
    questions = [*FROM_THE_LOG, *(f"show {id}" for id in ids)]
    return {
        "key": kroniek.run("key").lines[0]["key"],
        "log": {question: kroniek.run(*question.split()).lines for question in questions},
        "database": {question: kroniek.run(*question.split()).lines for question in FROM_THE_DATABASE},
    }


def _dump(server):
    """PostgreSQL's own folder is too large to keep, so the fixture has all that it holds as SQL."""
    program = postgres_programs.folder() / "pg_dump"
    command = [program, "-h", server.socket_folder, "-U", USER, "--no-owner", "--rows-per-insert=100", "postgres"]
    lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines(keepends=True)
    return b"".join(line for line in lines if not line.startswith((b"\\restrict ", b"\\unrestrict ")))


def _live(folder):
    """Take the tour. The log gets each delivery's relative path, so that it says nothing of this machine."""

    def submitted(source, *rest, **named):
        return Submitted(os.path.relpath(source), *rest, **named)

    kroniek = tour.Terminal(folder)
    with EmbeddedDatabase(folder / "home" / "database").in_use() as server:
        with mock.patch.object(deliveries, "Submitted", submitted):
            tour.take(kroniek)
        (folder / "answers.json").write_text(json.dumps(_answers(kroniek)))
        (folder / "database.sql").write_bytes(_dump(server))
    shutil.rmtree(folder / "home" / "database")
    return kroniek.seen


def _require_anonymous(name, content, folder):
    for trace in (folder.parent, ROOT, Path.home(), sys.prefix, socket.gethostname()):
        trace = f"{trace}/" if isinstance(trace, Path) else trace
        if len(trace) > 4 and trace.encode() in content:
            raise SystemExit(f"{name} holds {trace}, which is of this machine. Keep it out of the record.")
    if content.startswith(b"PK\3\4"):
        with zipfile.ZipFile(io.BytesIO(content)) as inner:
            for member in inner.namelist():
                _require_anonymous(f"{name}/{member}", inner.read(member), folder)


def _pack(folder):
    def anonymous(member):
        if member.isfile():
            _require_anonymous(member.name, (folder / member.name).read_bytes(), folder)
        member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
        return member

    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:xz") as archive:
        for name in ("home", "vault", "letters", "bundle.zip", "database.sql", "answers.json"):
            archive.add(folder / name, name, filter=anonymous)
    return packed.getvalue()


def _json(value, depth):
    """With a line for each item at that depth, so that a change shows in a diff."""
    if not depth or not value or not isinstance(value, dict | list):
        return json.dumps(value)
    if isinstance(value, list):
        return "[\n" + ",\n".join(_json(item, depth - 1) for item in value) + "\n]"
    return "{\n" + ",\n".join(f"{json.dumps(key)}: {_json(value[key], depth - 1)}" for key in sorted(value)) + "\n}"


def main(draft):
    target = FOLDER / KRONIEK.version
    if target.exists() and not draft:
        raise SystemExit(f"{KRONIEK.version} is recorded. Raise the version, or if it is not released, give --draft.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        outputs, home = _live(folder), _pack(folder)
    described = {
        "outputs": (outputs, 2),
        "command-line": (interfaces.command_line(), 2),
        "openapi": (interfaces.http_api(), 3),
        "fixed": (interfaces.fixed(), 2),
    }
    target.mkdir(parents=True, exist_ok=True)
    (target / "home.tar.xz").write_bytes(home)
    for name, (value, depth) in described.items():
        (target / f"{name}.json").write_text(_json(value, depth) + "\n")
    manual.write()
    toured = {case.partition(" (")[0] for case in outputs}
    left = [name for name, flags in interfaces.command_line().items() if "--json" in flags and name not in toured]
    print(f"Recorded {target.relative_to(ROOT)}. The tour does not cover the JSON of: {', '.join(left) or 'nothing'}.")


if __name__ == "__main__":
    if implied_schema() != max((ROOT / "schemas" / "avro").glob("*.avsc")).read_text():
        raise SystemExit("The Avro schema is out of date. Run `python -m events.schema` first.")
    main("--draft" in sys.argv)
