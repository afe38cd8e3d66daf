"""The policy and reprocessing commands, as docs/reprocessing.md walks through them."""

import os
import re
import shutil
import subprocess
import sys

from events.terms import toml
from services.operations.terms import policy
from services.runtime.ledger import open_ledger
from tests.support.archive import PATIENCE_SECONDS, ROOT, TESTER

ID = re.compile(r"\b[0-9a-f]{8}(-[0-9a-f-]{27})?\b")


def walk_through():
    """Each command of the page, with what it is said to print."""
    blocks = re.findall(r"```console\n(.*?)```", (ROOT / "docs" / "reprocessing.md").read_text(), re.S)
    return [tuple(step.split("\n", 1)) for block in blocks for step in re.split(r"^\$ ", block, flags=re.M)[1:]]


def shell_of(archive):
    """Runs a line and gives what it printed. Variables last from one line to the next."""
    variables = archive.folder / "variables"
    variables.touch()
    start = f'kroniek() {{ "{sys.executable}" -m services.cli "$@"; }}; . ./variables'
    environment = archive.environment | {"PATH": f"{os.path.dirname(sys.executable)}:{os.environ['PATH']}"}

    def run(line):
        script = f'{start}\n{line}\necho "AIP=$AIP BEFORE=$BEFORE" > variables'
        options = {"env": environment, "cwd": archive.folder, "timeout": PATIENCE_SECONDS}
        done = subprocess.run(["sh", "-c", script], capture_output=True, text=True, **options)
        assert not done.stderr, line
        return done.stdout

    return run


def test_the_walk_through_prints_what_the_page_says(archive):
    archive.configure(tool_workers=1)
    (archive.folder / "examples").symlink_to(ROOT / "examples")
    run, storage, away, reports = shell_of(archive), archive.home / "storage", archive.folder / "away", []

    for line, expected in walk_through():
        if "--dry-run" in line:
            events = archive.sql("SELECT count(*) FROM trail")
            # With the storage out of reach, a dry run that read a file would fail.
            shutil.move(storage, away)
            printed, dry = run(line), archive.json(*line.split()[1:])
            shutil.move(away, storage)
            assert archive.sql("SELECT count(*) FROM trail") == events
        else:
            printed = run(line)
        assert ID.sub("ID", printed) == ID.sub("ID", expected), line
        if "policy set" in line:
            assert archive.sql("SELECT state -> 'version' FROM objects WHERE category = 'aip'") == [("1",)]
        if line == "kroniek reprocess":
            reports.append(printed)

    assert [(one["path"], one["step"]) for one in dry["actions"]] == [
        ("interview.mp3", "preservation-planning"),
        ("interview.mp3", "normalisation"),
    ]
    size = (ROOT / "examples" / "radio" / "interview.mp3").stat().st_size
    assert (dry["totals"]["files"], dry["totals"]["bytes"]) == (1, size)
    assert archive.run("runs", "show").stdout == reports[0]
    history = archive.lines("policy", "history")
    assert [(one["version"], one["by"], one["reason"]) for one in history[1:]] == [(2, "Collections", "MP3 is lossy")]


async def test_a_policy_from_another_editor_reads_the_same_and_is_recorded_once(archive, tmp_path):
    draft = tmp_path / "policy.toml"
    draft.write_text('# Café\ndigest_algorithms = ["sha256"]\n', encoding="utf-8-sig", newline="\r\n")

    async with open_ledger(archive.settings) as ledger:
        before, first = await policy.set_policy(ledger, toml.read_text(draft), "draft", TESTER)
        _, again = await policy.set_policy(ledger, toml.read_text(draft), "draft", TESTER)

    assert [change.key for change in policy.differences(before.policy(), first.policy())] == ["digest_algorithms"]
    assert (first.version, again.id) == (2, first.id)


def test_a_wrong_policy_is_refused_with_its_line_and_the_nearest_right_word(archive, tmp_path):
    wrong = tmp_path / "wrong.toml"
    wrong.write_text('# A draft\ndigest_algorithms = ["sha3-256"]\n\n[quality]\nblack_second = 3\n')

    said = archive.run("policy", "set", wrong, status=1).stderr

    assert 'line 2: digest_algorithms cannot be "sha3-256". Did you mean "sha3_256"?' in said
    assert 'line 5: quality.black_second is not a known key. Did you mean "black_seconds"?' in said
    assert archive.lines("policy", "history") == []
