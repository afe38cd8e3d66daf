import json

import pytest

from events.vocabulary import Outcome, Step
from services.media.clamd import Clamd
from services.runtime.dev_broker import free_port
from tests.support.archive import eventually
from tests.support.clamd import MARKER, SIGNATURE


def test_a_marked_file_is_quarantined_and_nothing_is_stored(archive, clamd, make_folder):
    clamd.start()
    archive.configure(clamd=clamd.address)

    result = archive.ingest(make_folder({"clean.txt": b"clean", "sub/marked.txt": b"has " + MARKER}), status=1)

    assert (result["status"], result["aips"]) == ("quarantined", [])
    assert [(problem["rule"], problem["path"]) for problem in result["problems"]] == [
        ("virus.infected", "sub/marked.txt")
    ]
    assert SIGNATURE in result["problems"][0]["message"]
    events = archive.lines("events", result["delivery"])
    assert [event["step"] for event in events].count("quarantine") == 1
    assert not {"format-identification", "description", "ingestion"} & {event["step"] for event in events}
    assert not list((archive.home / "storage").rglob("inventory.json"))
    assert len(list((archive.home / "quarantine" / result["delivery"]).rglob("*.txt"))) == 2


def test_a_delivery_waits_while_clamd_is_away(archive, clamd, make_folder):
    archive.configure(clamd=clamd.address)
    ingest = archive.start("ingest", make_folder({"clean.txt": b"clean"}), "--json")

    assert "clamd" in ingest.stderr.readline()
    eventually(lambda: archive.sql("SELECT FROM runtime.stalls"))
    (waiting,) = [one for one in archive.json("status")["processors"] if one["stalls"]]
    assert (waiting["name"], waiting["lag"]) == ("virus-check", 1)
    assert not archive.sql("SELECT FROM trail WHERE step = 'virus-check'")

    clamd.start()

    result = json.loads(ingest.communicate()[0])
    assert (result["status"], result["unscanned"], ingest.returncode) == ("stored", 0, 0)
    (scan,) = [event for event in archive.lines("events") if event["step"] == "virus-check"]
    assert (scan["outcome"], scan["agents"][0]["name"]) == ("success", "ClamAV")
    assert not archive.sql("SELECT FROM runtime.stalls")


@pytest.mark.parametrize(
    "limits",
    [
        {"MaxFileSize": "1M"},
        {"MaxScanSize": "1M"},
        {"MaxFileSize": "1M", "AlertExceedsMax": "yes"},
        {"StreamMaxLength": "1M"},
    ],
    ids=str,
)
def test_a_file_past_a_limit_is_neither_clean_nor_infected(clamd, tmp_path, limits):
    clamd.start(**limits)
    (tmp_path / "large").write_bytes(b"x" * 3 * 2**20 + MARKER)
    (tmp_path / "small").write_bytes(b"x" * 1000)

    assert [Clamd(clamd.address).scan(tmp_path / name).verdict for name in ("large", "small")] == ["unscanned", "clean"]


@pytest.mark.parametrize(("alerts", "verdict"), [("yes", "clean"), ("no", "unscanned")])
def test_a_remote_clamd_is_believed_on_a_large_file_only_if_it_reports_limits(clamd, tmp_path, alerts, verdict):
    port = free_port()
    clamd.start(TCPSocket=port, TCPAddr="127.0.0.1", AlertExceedsMax=alerts)
    (tmp_path / "large").write_bytes(bytes(26 * 2**20))

    assert Clamd(f"127.0.0.1:{port}").scan(tmp_path / "large").verdict == verdict


def test_a_file_of_2_gib_is_not_offered(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**31)

    assert Clamd(str(tmp_path / "no.sock")).scan(tmp_path / "huge").verdict == "unscanned"


async def test_an_agreement_can_require_a_scan(ledger, make_folder):
    name = await ledger.agree('name = "scanned"\nrequire_virus_scan = true')

    result = await ledger.ingest(make_folder({"a.txt": b"a"}), name)

    assert (result.status, result.problems[0].rule) == ("rejected", "virus.scan-required")
    assert [event.outcome for event in await ledger.events() if event.step == Step.VIRUS_CHECK] == [Outcome.SKIPPED]
