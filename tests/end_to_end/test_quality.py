import hashlib

from events.details.quality import NotSampled
from events.vocabulary import Outcome, Step
from tests.support.deliveries import DEMO
from tests.support.recordings import PICTURE, TONE


async def assured(ledger, delivery):
    return [e for e in await ledger.events() if e.step == Step.QUALITY_ASSURANCE and e.delivery == delivery]


async def test_damage_is_a_failure_that_refuses_only_if_that_was_agreed(ledger, record, make_folder):
    video = bytearray(record("a.mkv", f"{PICTURE} -t 1 -c:v ffv1 -level 3 -slicecrc 1").read_bytes())
    video[len(video) // 2] ^= 0xFF
    folder = make_folder({"a.mkv": bytes(video), "noise.mp4": bytes(range(256)) * 9})
    strict = await ledger.agree('name = "strict"\n[checks]\nquality-assurance = "refuse"')

    lenient, refused = await ledger.ingest(folder), await ledger.ingest(folder, strict)

    assert (lenient.status, refused.status) == ("stored", "rejected")
    assert [event.outcome for event in await assured(ledger, lenient.delivery)] == [Outcome.FAILURE] * 2
    assert {(p.rule, p.path) for p in refused.problems if p.severity == "error"} == {
        ("quality.crc-error", "a.mkv"),
        ("quality.unreadable", "noise.mp4"),
    }


async def test_a_defect_is_always_listed_and_warns_past_the_agreements_threshold(ledger, record, make_folder):
    video = record("a.mkv", rf"{PICTURE} -t 2 -vf drawbox=c=black:t=fill:enable=gte(t\,1) -c:v ffv1 -level 3")
    folder = make_folder({"a.mkv": video.read_bytes()})
    keen = await ledger.agree('name = "keen"\n[quality]\nblack_seconds = 0.5')

    (plain,), (warned,) = [
        await assured(ledger, (await ledger.ingest(folder, name)).delivery) for name in ("default", keen)
    ]

    assert (plain.outcome, warned.outcome) == (Outcome.SUCCESS, Outcome.WARNING)
    assert [finding.kind for finding in plain.detail.findings] == ["black"]
    assert "is black from 00:00:01:00 to 00:00:02:00" in warned.problems[0].message


async def test_the_sample_can_be_worked_out_from_the_files_alone(ledger, record, make_folder):
    sound = record("a.wav", f"{TONE} -t 0.1 -bitexact").read_bytes()
    files = {f"{number}.wav": sound[:-1] + bytes([number]) for number in range(20)}
    expected = sum(hashlib.sha512(data).digest()[0] < 64 for data in files.values())

    result = await ledger.ingest(
        make_folder(files), await ledger.agree('name = "quarter"\n[quality]\nsample_percent = 25')
    )

    events = await assured(ledger, result.delivery)
    passed_over = [event for event in events if event.outcome == Outcome.SKIPPED]
    assert 0 < expected == len(events) - len(passed_over) < len(events) == 20
    assert {event.detail for event in passed_over} == {NotSampled(25)}


async def test_what_is_no_recording_or_has_no_decoder_is_skipped(ledger, make_folder):
    midi = b"MThd\0\0\0\6\0\0\0\1\0\x60MTrk\0\0\0\4\0\xff\x2f\0"
    result = await ledger.ingest(make_folder({"a.mid": midi, "a.ts": b"let a = 1;\n", "a.m3u": b"#EXTM3U\na.mp3\n"}))

    assert [event.outcome for event in await assured(ledger, result.delivery)] == [Outcome.SKIPPED] * 3


def test_a_person_records_a_verdict_on_a_file(archive):
    (aip,) = archive.ingest(DEMO)["aips"]
    (file,) = [file["id"] for file in archive.json("show", aip)["files"] if file["path"].endswith(".mp4")]

    archive.run("qc", file, "not-ok", "--audio", "not-ok", "--comment", "Hum", "--by", "An Peeters")

    event = archive.lines("events", file)[-1]
    assert (event["step"], event["outcome"]) == ("manual-quality-control", "failure")
    assert [(agent["name"], agent["type"]) for agent in event["agents"]] == [("An Peeters", "person")]
    assert "Quality: not OK. Sound: not OK. Hum" in archive.run("show", file).stdout
    assert "is no file" in archive.run("qc", aip, "ok", status=1).stderr
    assert "cannot be OK" in archive.run("qc", file, "ok", "--video", "not-ok", status=2).stderr
