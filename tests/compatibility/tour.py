"""A script such as a user would write: it runs the commands that print JSON, and leaves a small, varied archive."""

import asyncio
import json
import logging
import os
import re
import threading
from contextlib import chdir
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import NamedTuple

from click.testing import CliRunner

from events.errors import KroniekError
from services.cli.main import cli
from tests.support.deliveries import DEMO, write_tree
from tests.support.records import calendar

BY = ("--by", "archivist")
WHY = ("--reason", "for the record", *BY)
KINDS = {type(None): "null", bool: "boolean", int: "number", float: "number", str: "string", list: "list", dict: "map"}
# It is empty where no optional program is installed.
OF_THE_MACHINE = ".yardstick.programs"
INPUTS = {
    "town.toml": b'name = "town"\nproducer = "Town"\nnormalise = true\naccess_copies = true\nretention_years = 20\n',
    "policy.toml": b'digest_algorithms = ["sha512", "sha256"]\n',
    "readers.toml": b'name = "readers"\nlicence_for = ["reuse"]\n',
    "letters/notes/minutes.txt": b"minutes\n",
    "letters/café.txt": b"menu\n",
    "letters/empty": None,
    "letters/metadata.csv": b"filename,title,identifier\nnotes/minutes.txt,Minutes,INV-1\n",
    "drop/memo.txt": b"memo\n",
    "scrap/scrap.txt": b"scrap\n",
}


class Answer(NamedTuple):
    status: int
    lines: list


def outline(value, path="$"):
    """Each place in a JSON value, with the kind of value there."""
    yield path, KINDS[type(value)]
    if isinstance(value, list) and not path.endswith(OF_THE_MACHINE):
        for item in value:
            yield from outline(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from outline(item, f"{path}.{re.sub(r'[0-9a-f-]{36}', '*', key)}")


class Terminal:
    """Runs commands in this process, in `folder`. `seen` keeps the status and the outline of each one's JSON."""

    def __init__(self, folder, **settings):
        self.folder = folder
        settings = {"home": folder / "home", "locations": f"vault={folder / 'vault'}", **settings}
        settings |= {"webhook_allow": "127.0.0.1", "webhook_public": "false"}
        self._environment = {name: None for name in os.environ if name.startswith("KRONIEK_")}
        self._environment |= {f"KRONIEK_{name.upper()}": str(value) for name, value in settings.items()}
        self.seen = {}

    def run(self, *words):
        handlers = logging.root.handlers[:]
        try:
            with chdir(self.folder):
                options = {"env": self._environment, "catch_exceptions": False, "standalone_mode": False}
                done = CliRunner().invoke(cli, [*map(str, words), "--json"], **options)
        except KroniekError as fault:
            raise AssertionError(f"kroniek {' '.join(map(str, words))}: {fault}") from fault
        finally:
            logging.root.handlers[:] = handlers
            asyncio.set_event_loop(None)
        return Answer(done.return_value or 0, [json.loads(line) for line in done.stdout.splitlines()])

    def __call__(self, command, *arguments, case="", status=0):
        """Gives the first line. `case` tells apart the uses of one command."""
        answer = self.run(*command.split(), *arguments)
        assert answer.status == status, f"kroniek {command} ended with {answer.status}: {answer.lines}"
        shape = self.seen.setdefault(f"{command} ({case})" if case else command, {})
        for path, kind in (place for line in answer.lines for place in outline(line)):
            shape[path] = sorted({*shape.get(path, ()), kind})
        return answer.lines[0] if answer.lines else None


def make_inputs(folder):
    write_tree(folder, INPUTS)
    calendar(folder / "letters")
    write_tree(
        folder / "letters", {path.name: path.read_bytes() for path in (DEMO / "letter.pdf", *DEMO.glob("*/*.png"))}
    )
    for name in ("kept", "released", "discarded"):
        tags = {"bagit.txt": b"BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n"}
        write_tree(folder / name, tags | {"data/a.txt": b"a\n", "manifest-md5.txt": b"0" * 32 + b"  data/a.txt\n"})


def take(kroniek):
    """Add to this freely. Changing or removing a step breaks the promise that it stands for."""
    make_inputs(kroniek.folder)
    delivery, aip = _intake(kroniek)
    file = kroniek("locate", "minutes.txt")["id"]
    _custody(kroniek, aip, file)
    _reprocessing(kroniek, aip)
    _access(kroniek, aip, file)
    _reading(kroniek, delivery, aip, file)
    _webhooks(kroniek)
    _evidence(kroniek, aip)
    _retirement(kroniek)


def _intake(kroniek):
    kroniek("agreement add", "town.toml", *WHY)
    kroniek("agreement list")
    kroniek("agreement show", "town")
    kroniek("check", "letters")
    kroniek("check", "kept", case="rejected", status=1)
    stored = kroniek("ingest", "letters", "--agreement", "town", *BY)
    kroniek("ingest", "kept", "released", "discarded", *BY, case="rejected", status=1)
    kroniek("failed")
    refused = {line["name"]: line["delivery"] for line in kroniek.run("failed").lines}
    kroniek("release", refused["released"], *WHY)
    kroniek("discard", refused["discarded"], *WHY)
    memo = kroniek("watch", "drop", "--once", "--settle", 0, *BY)
    kroniek("export", memo["aips"][0], "--as", "topx", "-o", "topx")
    kroniek("ingest", "topx", *BY)
    return stored["delivery"], stored["aips"][0]


def _custody(kroniek, aip, file):
    kroniek("describe", aip, "--title", "Letters of the town", "--set", "creator=Town", *WHY)
    kroniek("rights add", aip, "--grant", "allow", "--act", "reuse", *WHY)
    kroniek("rights add", aip, "--grant", "disallow", "--act", "delete", "--end", "2999-01-01", *WHY)
    kroniek("rights show", aip)
    kroniek("rights remove", aip, 2, *WHY)
    kroniek("qc", file, "ok", "--comment", "legible", *BY)
    kroniek("hold", aip, "--case", "inquiry", *WHY)
    (copy,) = (kroniek.folder / "vault").rglob("minutes.txt")
    copy.chmod(0o644)
    copy.write_bytes(b"minuets\n")
    kroniek("fixity", *BY, status=1)
    kroniek("status")
    kroniek("fixity", "--repair", *BY)
    kroniek("revise", aip, *WHY)
    kroniek("copies level", aip, "C", *WHY)
    kroniek("copies make", *BY)
    kroniek("copies list")
    scrap = kroniek("ingest", "scrap", *BY)["aips"][0]
    kroniek("disposal request", scrap, "--early", *WHY)
    kroniek("disposal refuse", scrap, *WHY)
    kroniek("disposal request", scrap, "--early", *WHY)
    kroniek("disposal list")
    kroniek("disposal approve", scrap, "--reason", "agreed", "--by", "director")


def _reprocessing(kroniek, aip):
    kroniek("group add", "town", aip, *WHY)
    kroniek("group list")
    kroniek("group list", "town", case="one group")
    kroniek("policy set", "policy.toml", *WHY)
    for command in ("policy show", "policy history", "policy diff"):
        kroniek(command)
    kroniek("reprocess", "--dry-run", case="dry run")
    kroniek("reprocess", "--group", "town", "--no-wait", *WHY, case="no wait")
    kroniek("runs pause", "--no-wait", *WHY)
    kroniek("runs resume", *WHY)
    kroniek("reprocess", "--no-wait", *WHY, case="no wait")
    kroniek("runs cancel", *WHY)
    kroniek("reprocess", "--format", "x-fmt/111", *WHY)
    kroniek("retry", *WHY)
    kroniek("runs")
    kroniek("runs show")
    kroniek("group remove", "town", aip, *WHY)


def _access(kroniek, aip, file):
    token = kroniek("token create", "reader", "--role", "consumer", *BY)
    kroniek("token revoke", token["id"])
    kroniek("token list")
    kroniek("order agreement", "readers.toml", *BY)
    order = kroniek("order place", file, "--use", "reuse", "--group", "readers", *BY, status=1)
    kroniek("order licence", order["id"], "--grant", "--note", "once", "--by", "director")
    kroniek("order fetch", order["id"])
    kroniek("order list")


def _reading(kroniek, delivery, aip, file):
    kroniek("list")
    kroniek("find", "kind=image")
    kroniek("find", "--count-by", "kind", case="count")
    entity = kroniek("show", aip, case="AIP")["entity"]
    for case, id in {"delivery": delivery, "entity": entity, "file": file}.items():
        kroniek("show", id, case=case)
    kroniek("events")
    kroniek("diff", aip, kroniek("replay", file)["id"])
    kroniek("report")
    kroniek("rebuild")
    kroniek("recover", "vault")
    kroniek("doctor")


class _Endpoint(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response_only(204)
        self.end_headers()


def _webhooks(kroniek):
    """The hook that stays is paused, since its endpoint ends with the tour."""
    with HTTPServer(("127.0.0.1", 0), _Endpoint) as endpoint:
        threading.Thread(target=endpoint.handle_request, daemon=True).start()
        url = f"http://127.0.0.1:{endpoint.server_port}/"
        for name in ("catalogue", "other"):
            kroniek("webhook add", name, url, "--step", "completion", *BY)
        kroniek("webhook move", "other", f"{url}other")
        kroniek("webhook replay", "other", "--from", "start")
        kroniek("webhook resume", "other")
        kroniek("webhook remove", "other")
        for command in ("ping", "log", "rotate", "pause"):
            kroniek(f"webhook {command}", "catalogue")
    kroniek("webhook list")


def _evidence(kroniek, aip):
    kroniek("key rotate", *WHY)
    kroniek("key history")
    kroniek("checkpoint")
    kroniek("audit", aip, "-o", "bundle.zip")
    kroniek("verify", "bundle.zip", "--key", kroniek("key")["key"], "--file", "letters", case="bundle")
    kroniek("verify", "--strict")


def _retirement(kroniek):
    """In an archive of its own, since the other keeps its vault."""
    (folder := kroniek.folder / "other").mkdir()
    Terminal(folder)("ingest", kroniek.folder / "drop", *BY)
    without_vault = Terminal(folder, locations="")
    without_vault("copies retire", "vault", *WHY)
    kroniek.seen |= without_vault.seen
