"""The policy and reprocessing commands, as docs/reprocessing.md walks through them."""

import shutil

from tests.support import specimens


def test_mp3_stops_being_preservable(archive, make_folder, tmp_path):
    (tmp_path / "radio.toml").write_text('name = "radio"\nnormalise = true\n')
    archive.run("agreement", "add", tmp_path / "radio.toml")
    delivery = make_folder({"interview.mp3": specimens.mp3(), "notes.txt": b"notes\n"})
    (aip,) = archive.ingest(delivery, "--agreement", "radio")["aips"]
    lines = archive.run("policy", "show").stdout.splitlines(keepends=True)
    draft = tmp_path / "policy.toml"
    draft.write_text("".join(line for line in lines if "fmt/134" not in line), encoding="utf-8-sig", newline="\r\n")
    events = archive.sql("SELECT count(*) FROM trail")

    assert archive.run("policy", "diff", draft).stdout == 'preservable_formats: - "fmt/134"\n'
    # With the storage out of reach, a dry run that read a file would fail.
    shutil.move(archive.home / "storage", tmp_path / "away")
    dry = archive.json("reprocess", "--dry-run", "--policy", draft)
    shutil.move(tmp_path / "away", archive.home / "storage")
    assert [(one["path"], one["step"]) for one in dry["actions"]] == [
        ("interview.mp3", "preservation-planning"),
        ("interview.mp3", "normalisation"),
    ]
    assert (dry["totals"]["files"], dry["totals"]["bytes"]) == (1, len(specimens.mp3()))
    assert archive.sql("SELECT count(*) FROM trail") == events

    archive.run("policy", "set", draft, "--by", "I. Jansen", "--reason", "MP3 is lossy")
    assert archive.json("policy", "set", draft)["changes"] == []
    history = archive.lines("policy", "history")
    assert [(one["version"], one["by"], one["reason"]) for one in history[1:]] == [(2, "I. Jansen", "MP3 is lossy")]
    assert archive.json("show", aip)["version"] == 1

    report = archive.run("reprocess").stdout
    assert "made interview.mp3.wav" in report and f"AIP {aip}: version 1 -> 2" in report
    assert archive.run("runs", "show").stdout == report
    assert archive.json("reprocess")["actions"] == []


def test_a_wrong_policy_is_refused_with_its_line_and_the_nearest_right_word(archive, tmp_path):
    wrong = tmp_path / "wrong.toml"
    wrong.write_text('# A draft\ndigest_algorithms = ["sha3-256"]\n\n[quality]\nblack_second = 3\n')

    said = archive.run("policy", "set", wrong, status=1).stderr

    assert 'line 2: digest_algorithms cannot be "sha3-256". Did you mean "sha3_256"?' in said
    assert 'line 5: quality.black_second is not a known key. Did you mean "black_seconds"?' in said
    assert archive.lines("policy", "history") == []
