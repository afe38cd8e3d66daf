"""What a new user meets first: the help, completion and the doctor."""

import os
import shlex
import subprocess
import sys

import pytest

from services.operations.keeping import sealing
from services.operations.oversight import doctor
from services.runtime.ledger import open_ledger
from services.runtime.settings import Settings
from tests.support.archive import ROOT

IMPORTS = """
import sys
before = set(sys.modules)
from services.cli.main import cli
cli.main(["--help"], standalone_mode=False)
print(*{name.partition(".")[0] for name in sys.modules.keys() - before}, file=sys.stderr)
"""


def test_the_help_loads_no_library_but_click():
    done = subprocess.run([sys.executable, "-c", IMPORTS], cwd=ROOT, capture_output=True, text=True, check=True)

    loaded = set(done.stderr.split())
    assert "ingest" in done.stdout
    assert loaded - sys.stdlib_module_names == {"click", "events", "services"} and "asyncio" not in loaded


def test_bash_completes_commands_options_and_values(tmp_path):
    program = tmp_path / "kroniek"
    program.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m services.cli "$@"\n')
    program.chmod(0o755)
    script = """
        eval "$(kroniek completion bash)"
        function=$(complete -p kroniek | sed 's/.*-F \\([^ ]*\\).*/\\1/')
        try() { COMP_WORDS=(kroniek "$@") COMP_CWORD=$# COMPREPLY=(); $function kroniek; echo "${COMPREPLY[*]}"; }
        try ing; try key rotate --new; try events --step virus
    """
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}

    done = subprocess.run(["bash", "-c", script], cwd=ROOT, env=environment, capture_output=True, text=True)

    assert done.stdout.splitlines() == ["ingest", "--new-tree", "virus-check"], done.stderr


async def examined(settings):
    return {finding.name: finding async for finding in doctor.examine(settings)}


@pytest.fixture
def no_programs(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))


def test_the_doctor_finds_a_new_home_usable_and_leaves_it_unmade(new_archive):
    archive = new_archive(database_url="", clamav="somewhere")

    report = archive.json("doctor")

    findings = {finding["name"]: finding for finding in report["findings"]}
    assert report["usable"] and not archive.home.exists()
    assert findings["database"]["found"].startswith("embedded PostgreSQL 18")
    assert (findings["virus scanner"]["status"], findings["second location"]["status"]) == ("missing", "missing")
    assert "KRONIEK_CLAMAV" in findings["settings"]["found"] and '"clamd"' in findings["settings"]["means"]
    assert all(finding["means"] for finding in report["findings"] if finding["status"] != "ok")


async def test_the_doctor_names_each_thing_that_has_gone(archive, clamd, no_programs, tmp_path):
    archive.configure(locations=f"vault={tmp_path / 'vault'}", clamd=clamd.address)
    async with open_ledger(archive.settings) as ledger:
        key = await sealing.public_key(ledger)
    before = await examined(archive.settings)
    (tmp_path / "vault").rename(tmp_path / "unmounted")
    (archive.home / "keys").rename(tmp_path / "lost")
    archive.configure(tool_workers="many")

    after = await examined(archive.settings)

    assert key.label in before["signing key"].found
    assert [name for name, one in before.items() if one.status == "failed"] == ["virus scanner"]
    failed = {name for name, one in after.items() if one.status == "failed"}
    assert failed == {"settings", "location vault", "signing key", "virus scanner"}
    assert after["LibreOffice"].status == "missing" and "PDF/A" in after["LibreOffice"].means


def test_the_doctor_goes_on_past_a_database_that_is_away_and_shows_no_password(new_archive, tmp_path):
    archive = new_archive(database_url=f"postgresql://user:hunter2@/x?host={tmp_path}")

    done = archive.run("doctor", status=3)

    assert "cannot be reached" in done.stdout and "Siegfried" in done.stdout
    assert "hunter2" not in done.stdout + done.stderr


async def test_the_doctor_makes_no_topic_and_inspects_one_that_is_there(archive, kafka_settings, no_programs):
    values = {"kafka": kafka_settings.servers, "kafka_topic": kafka_settings.topic, "kafka_partitions": 2}
    settings = Settings(archive.home, archive.settings.values | values)

    for _ in range(2):
        assert (await examined(settings))["log"].found.endswith("made on first use")
    async with open_ledger(settings):
        assert (await examined(settings))["log"].found.endswith("2 partitions")
