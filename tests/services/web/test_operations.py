"""What operators, auditors, consumers and outside systems do over HTTP."""

import io
import zipfile

import pytest

from events.notes import PublicKey
from services.evidence.verifier import verify_bundle
from tests.support.api import OPEN, WAIT, answer, deliver, every, files_of, problem

WHY = {"reason": "The board decided so."}


@pytest.fixture(scope="module")
def operator(server):
    client = server.client("operator", "Olga")
    answer(client.post("/api/agreements", json={"text": f'name = "open"\n{OPEN}'}), 201)
    return client


@pytest.fixture(scope="module")
def auditor(server):
    return server.client("auditor")


@pytest.fixture(scope="module")
def aip(operator):
    return deliver(operator, {"a.txt": b"First letter.", "b.txt": b"Second letter."}, "letters.zip")["aips"][0]


@pytest.fixture(scope="module")
def file(operator, aip):
    return files_of(operator, aip)["a.txt"]["id"]


def post(client, path, status=200, **body):
    return answer(client.post(f"/api/{path}", json=body, params=WAIT), status)


def test_a_new_description_is_a_new_version_by_the_caller(operator, aip):
    before = answer(operator.get(f"/api/objects/{aip}"))
    moment = every(operator, f"/api/objects/{aip}/events")[-1]["id"]

    changed = post(
        operator, f"objects/{aip}/description", title="Tolbrieven", fields=[{"name": "a", "value": "b"}], **WHY
    )

    assert [(one["version"], one["due"]) for one in changed["aips"]] == [(before["version"] + 1, [])]
    assert [hit["id"] for hit in every(operator, "/api/search", q="tolbr")] == [before["entity"]]
    assert answer(operator.get(f"/api/objects/{aip}", params={"at": moment}))["version"] == before["version"]
    differences = answer(operator.get(f"/api/objects/{aip}/diff", params={"from": moment}))["objects"]
    assert ("title", "Tolbrieven") in [(one["field"], one["after"]) for each in differences for one in each["changes"]]
    (event,) = every(operator, f"/api/objects/{aip}/events", step="description-change", agent="olga")
    assert event["note"] == WHY["reason"]


def test_an_aip_is_revised_and_given_another_level(operator, aip):
    before = answer(operator.get(f"/api/objects/{aip}"))["version"]

    assert post(operator, f"objects/{aip}/revision", **WHY)["aips"][0]["version"] == before + 1
    assert post(operator, f"objects/{aip}/level", level="d", **WHY)["aips"][0]["level"] == "D"
    assert post(operator, "copies", object=aip) == {"aips": []}


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (b'{"title": "x"}', "reason"),
        (b'{"title": "x", "reason": " "}', "needs a reason"),
        (b'{"titel": "x", "reason": "r"}', "titel"),
        (b'{"title": "\\u0000", "reason": "r"}', "NUL"),
        (b'{"title": "\xff"}', "JSON is wrong"),
    ],
)
def test_a_wrong_body_is_told_what_is_wrong(operator, aip, body, said):
    assert said in problem(operator.post(f"/api/objects/{aip}/description", content=body), 400)


def test_a_body_past_the_limit_is_refused(operator, aip):
    problem(operator.post(f"/api/objects/{aip}/description", json={"title": "x" * 600_000}), 413)


def test_a_policy_is_tried_set_and_reprocessed_for_a_group(operator, auditor, file):
    text = answer(auditor.get("/api/policy"))["text"].replace('["sha512"]', '["sha512", "sha1"]')
    assert post(operator, "groups/letters/add", objects=[file])["added"] == 1
    chosen = {"selection": {"groups": ["letters"]}}

    tried = post(auditor, "runs/plan", policy=text, **chosen)
    assert [one["object"] for one in tried["actions"]] == [file]
    assert post(auditor, "runs/plan", **chosen)["actions"] == post(auditor, "runs/plan", retry=True)["actions"] == []
    changes = post(auditor, "policy/diff", text=text)["changes"]
    assert [(one["key"], one["added"]) for one in changes] == [("digest_algorithms", ["sha1"])]
    assert answer(operator.put("/api/policy", json={"text": text}))["changes"] == changes
    assert answer(auditor.get("/api/policy/diff"))["changes"] == changes
    assert answer(auditor.get("/api/policy/history"))[-1]["by"] == "Olga"
    run = post(operator, "runs", 202, **chosen)["report"]["run"]
    assert run["ended"]
    assert every(auditor, "/api/runs") == [run] == [answer(auditor.get(f"/api/runs/{run['id']}"))["run"]]
    assert "sha1" in answer(auditor.get(f"/api/objects/{file}"))["digests"]
    assert "nothing to pause" in problem(operator.post(f"/api/runs/{run['id']}/steering", json={"order": "pause"}), 409)
    assert [hit["id"] for hit in every(auditor, "/api/groups/letters")] == [file]
    assert post(operator, "groups/letters/remove", objects=[file])["removed"] == 1
    assert answer(auditor.get("/api/groups")) == []


def test_files_are_found_counted_and_judged(operator, auditor, file):
    found = every(auditor, "/api/files", limit=1, where=["path~.txt", "size>=13"])
    counts = answer(auditor.get("/api/files/counts", params={"by": "size", "where": "path=a.txt"}))
    verdict = post(operator, f"files/{file}/quality", 201, ok=False, comment="Smudged.")

    assert {"a.txt", "b.txt"} <= {one["path"] for one in found}
    assert counts == [{"value": 13, "files": 1, "bytes": 13}]
    assert (verdict["outcome"], verdict["agents"][0]["name"]) == ("failure", "Olga")


def test_a_refused_delivery_is_released_or_discarded(operator):
    bag = {"bagit.txt": b"BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n", "data/x": b"x"}
    bag["manifest-md5.txt"] = b"0" * 32 + b"  data/x\n"
    first, second = (deliver(operator, bag)["delivery"] for _ in range(2))

    assert [one["delivery"] for one in every(operator, "/api/failed", limit=1)] == [first, second]
    assert post(operator, f"deliveries/{first}/release", 202, **WHY)["status"] == "stored"
    assert post(operator, f"deliveries/{second}/discard", **WHY)["status"] == "discarded"
    assert every(operator, "/api/failed") == []


def test_a_damaged_file_is_not_sent_and_a_fixity_check_names_it(server, operator):
    content = b"A letter that will rot."
    (aip,) = deliver(operator, {"rot.txt": content})["aips"]
    (copy,) = (server.archive.home / "storage").rglob("rot.txt")
    copy.chmod(0o600)
    copy.write_bytes(content.upper())

    assert "damaged" in problem(operator.get(f"/api/files/{files_of(operator, aip)['rot.txt']['id']}/content"), 409)
    assert "rot.txt" in problem(operator.get(f"/api/objects/{aip}/export?format=files"), 409)
    assert post(operator, "fixity", object=aip)["result"] == "damaged"
    assert [one["result"] for one in every(operator, "/api/copies", object=aip)] == ["damaged"]
    assert [one["aip"] for one in answer(operator.get("/api/status"))["storage"]["faulty"]] == [aip]


def test_a_disposal_takes_two_people_and_leaves_a_tombstone(server, operator):
    second, consumer = server.client("operator", "Otto"), server.client("consumer")
    (aip,) = deliver(operator, {"old.txt": b"Past its time."}, agreement="open")["aips"]
    file, at = files_of(operator, aip)["old.txt"]["id"], f"objects/{aip}"
    order = post(consumer, "orders", 202, selection=[aip])

    post(operator, f"{at}/hold", case="appeal", **WHY)
    assert "legal hold appeal" in problem(operator.post(f"/api/{at}/disposal", json=WHY | {"early": True}), 409)
    post(operator, f"{at}/hold", case="appeal", lift=True, **WHY)
    post(operator, f"{at}/disposal", early=True, **WHY)
    assert [one["aip"] for one in every(second, "/api/disposals")] == [aip]
    assert "second person" in problem(operator.post(f"/api/{at}/disposal/decision", json=WHY | {"approved": True}), 409)
    assert post(second, f"{at}/disposal/decision", approved=True, **WHY)["aips"][0]["status"] == "disposed"

    stone = answer(operator.get(f"/id/{file}"), 410)
    assert (stone["reason"], stone["asked_by"], stone["approved_by"]) == (WHY["reason"], "Olga", "Otto")
    assert answer(consumer.get(f"/id/{aip}"), 410)["asked_by"] == ""
    for path in (f"files/{file}/content", f"{at}/export?format=files", f"orders/{order['id']}/dip"):
        assert "disposed of" in problem(operator.get(f"/api/{path}"), 410)


def test_a_consumer_finds_and_orders_only_what_the_rights_open(server, operator):
    consumer, other = server.client("consumer", "Cees"), server.client("consumer", "Carla")
    (aip,) = deliver(operator, {"kadaster.txt": b"Plot 12."})["aips"]

    assert every(consumer, "/api/search", q="kadaster") == []
    problem(consumer.get(f"/id/{aip}"), 404)
    assert post(consumer, "orders", 202, selection=[aip])["status"] == "refused"

    post(operator, f"objects/{aip}/rights", add=[{"grant": "conditional", "acts": ["disseminate"]}], **WHY)
    assert answer(operator.get(f"/api/objects/{aip}/rights"))["rights"][0]["grant"] == "conditional"
    (hit,) = every(consumer, "/api/search", q="kadaster")
    assert "checks" not in answer(consumer.get(f"/api/objects/{hit['id']}"))
    problem(consumer.get(f"/api/files/{hit['id']}/content"), 403)
    order = post(consumer, "orders", 202, selection=[hit["id"]], purpose="A thesis.")
    at = f"orders/{order['id']}"
    assert "is waiting" in problem(consumer.get(f"/api/{at}/dip"), 409)
    assert post(operator, f"{at}/licence", granted=True, note="For the thesis only.")["status"] == "ready"

    dip = consumer.get(f"/api/{at}/dip").content
    assert zipfile.ZipFile(io.BytesIO(dip)).read(f"dip-{order['id']}/data/kadaster.txt") == b"Plot 12."
    assert consumer.get(f"/api/{at}/dip", headers={"Range": "bytes=100-"}).content == dip[100:]
    assert [one["status"] for one in every(consumer, "/api/orders", limit=1)] == ["ready", "refused"]
    assert every(other, "/api/orders") == []
    problem(other.get(f"/api/{at}/dip"), 404)


def test_an_outside_event_cannot_pass_as_one_of_the_archive(server, operator, file):
    robot = server.client("recorder", "Tape robot")
    told = {"type": "virus check", "objects": [file], "outcome": "failure", "occurred": "2015-03-01T10:00:00+01:00"}
    checks = answer(operator.get(f"/api/objects/{file}"))["checks"]

    def record(**changes):
        return robot.post("/api/events", json=told | changes, headers={"Idempotency-Key": "scan 1"})

    event = answer(record(), 201)

    assert (event["type"], event["step"]) == ("virus check", "external")
    assert [agent["name"] for agent in event["agents"]] == ["Tape robot"]
    assert answer(record(), 201) == event
    assert every(operator, f"/api/objects/{file}/events", step="external") == [event]
    assert answer(operator.get(f"/api/objects/{file}"))["checks"]["virus-check"] == checks["virus-check"]
    assert "another event" in problem(record(note="Other."), 409)
    assert "no event type" in problem(record(type="baking"), 400)
    for own in ({"step": "virus-check"}, {"agents": []}, {"cause": event["id"]}):
        assert "unknown field" in problem(record(**own), 400)


def test_an_auditor_gets_evidence_that_holds_offline_and_after_a_rebuild(server, auditor, aip, tmp_path):
    admin, key = server.client("admin"), answer(auditor.get("/api/key"))["key"]
    kept = answer(auditor.get("/api/checkpoint"))["checkpoint"]
    (tmp_path / "bundle.zip").write_bytes(auditor.get(f"/api/objects/{aip}/bundle", params={"since": kept}).content)
    shown = answer(auditor.get(f"/api/objects/{aip}"))

    assert post(admin, "rebuild")["unreadable_messages"] == 0
    new_key = post(admin, "key/rotation", **WHY)["key"]

    assert answer(auditor.get(f"/api/objects/{aip}")) == shown
    assert verify_bundle(tmp_path / "bundle.zip", PublicKey.parse(key)).valid
    assert [one["key"] for one in answer(auditor.get("/api/key/history"))] == [key, new_key]
    assert post(auditor, "verification", key=new_key, extends=kept)["problems"] == []
    assert "no checkpoint" in problem(auditor.post("/api/verification", json={"extends": "x"}), 400)
    report = auditor.get("/api/report", params={"format": "csv", "section": "formats"})
    assert report.headers["content-type"].startswith("text/csv")
    assert report.text.splitlines()[1].startswith("formats,")
