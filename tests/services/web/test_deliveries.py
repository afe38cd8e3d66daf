"""Uploads and downloads, and what one producer learns of another."""

import hashlib
import io
import random
import re
import socket
import tarfile

import pytest
from lxml import etree

from services.web.app import routers
from tests.support.api import WAIT, answer, deliver, every, files_of, problem, zipped
from tests.support.archive import eventually
from tests.support.sidecar_exports import topx_export

NOISE = random.Random(8).randbytes(2_500_000)
NOTHING = "00000000-0000-4000-8000-000000000000"
SECRET = "zeemeermin"
PAGE = 'café "1";.html'
FILES = {f"{SECRET}.txt": b"The mermaid file.\n", "noise.bin": NOISE, PAGE: b"<script>alert(1)</script>"}


@pytest.fixture(scope="module")
def server(new_server):
    return new_server(ark_naan="12345", upload_limit=3_000_000)


@pytest.fixture(scope="module")
def harbour(server):
    return server.client("producer", "Harbour Office")


@pytest.fixture(scope="module")
def school(server):
    return server.client("producer", "School")


@pytest.fixture(scope="module")
def stored(harbour):
    result = deliver(harbour, FILES, f"{SECRET}.zip")
    assert result["status"] == "stored", result
    return result


@pytest.fixture(scope="module")
def files(harbour, stored):
    return files_of(harbour, stored["aips"][0])


def test_the_caller_is_the_agent_of_a_delivery(harbour, stored):
    (submission,) = every(harbour, f"/api/objects/{stored['delivery']}/events", step="submission")

    agent, identifier = submission["agents"][0], answer(harbour.get("/api/me"))["identifier"]
    assert (agent["name"], agent["identifier"]) == ("Harbour Office", identifier)


def test_a_delivery_that_is_sent_again_with_its_key_is_taken_once(school):
    def send(content):
        return school.post("/api/deliveries?name=a.txt", content=content, headers={"Idempotency-Key": "once"})

    first, again = answer(send(b"one"), 202), answer(send(b"one"), 202)

    assert first["delivery"] == again["delivery"]
    assert [one["name"] for one in every(school, "/api/deliveries")].count("a.txt") == 1
    assert "other content" in problem(send(b"two"), 409)


@pytest.mark.parametrize(
    ("query", "content", "status", "said"),
    [
        ({"name": "../up.txt"}, b"x", 400, "no path inside"),
        ({"name": "a/b.txt"}, b"x", 400, "slash"),
        ({"name": "b.txt", "sha256": "0" * 64}, b"x", 400, hashlib.sha256(b"x").hexdigest()),
        ({"name": "b.txt", "agreement": "absent"}, b"x", 403, "no agreement absent"),
        ({"name": "b.txt"}, bytes(3_000_001), 413, "3,000,000 bytes"),
        ({}, b"x", 400, "query.name"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_upload_is_told_why_and_becomes_no_delivery(school, query, content, status, said):
    before = every(school, "/api/deliveries")

    assert said in problem(school.post("/api/deliveries", params=query, content=content), status)
    assert len(every(school, "/api/deliveries")) == len(before)


def test_an_upload_goes_on_after_a_broken_connection_and_a_restart(server, school):
    data = zipped({"noise.bin": NOISE})
    id = answer(school.post("/api/uploads", json={"name": "broken.zip", "size": len(data)}), 201)["id"]
    head = f"PATCH /api/uploads/{id} HTTP/1.1\r\nHost: test\r\nAuthorization: {school.headers['authorization']}\r\n"

    def arrived():
        return answer(school.get(f"/api/uploads/{id}"))["files"].get("")

    with socket.create_connection(("127.0.0.1", server.port)) as connection:
        connection.sendall(f"{head}Content-Length: {len(data)}\r\n\r\n".encode() + data[:1_500_000])
        eventually(arrived)
    server.stop()
    server.start()
    offset = arrived()

    assert 0 < offset <= 1_500_000
    assert "Send the rest" in problem(school.post(f"/api/uploads/{id}/submit"), 409)
    assert f"offset {offset}" in problem(school.patch(f"/api/uploads/{id}", content=data), 409)
    rest = school.patch(f"/api/uploads/{id}", content=data[offset:], headers={"Upload-Offset": str(offset)})
    assert answer(rest) == {"offset": len(data)}
    result = answer(school.post(f"/api/uploads/{id}/submit", params=WAIT), 202)
    assert files_of(school, result["aips"][0])["noise.bin"]["digests"]["sha512"] == hashlib.sha512(NOISE).hexdigest()
    assert "cannot be changed" in problem(school.patch(f"/api/uploads/{id}", content=b"more"), 409)
    eventually(lambda: not (server.archive.home / "quarantine" / "uploads" / id).exists())


def test_a_folder_is_sent_file_by_file_checked_and_exported_as_it_came(school):
    id = answer(school.post("/api/uploads", json={"name": "letters", "folder": True}), 201)["id"]
    answer(school.patch(f"/api/uploads/{id}", params={"path": "1950/één.txt", "modified": 10**9}, content=b"Dear sir"))
    answer(school.patch(f"/api/uploads/{id}", params={"path": "empty/"}))

    assert "no path inside" in problem(school.patch(f"/api/uploads/{id}", params={"path": "../x"}, content=b"x"), 400)
    assert answer(school.post(f"/api/uploads/{id}/check"))["status"] == "valid"
    assert id not in [one["id"] for one in every(school, "/api/deliveries")]
    assert answer(school.post(f"/api/uploads/{id}/submit", params=WAIT), 202)["status"] == "stored"
    with tarfile.open(fileobj=io.BytesIO(school.get(f"/api/objects/{id}/export?format=files").content)) as tar:
        members = {member.name.partition("/")[2]: member for member in tar}
        assert set(members) == {"", "1950", "1950/één.txt", "empty"}
        assert tar.extractfile(members["1950/één.txt"]).read() == b"Dear sir"
        assert members["1950/één.txt"].mtime == 10**9


@pytest.mark.parametrize(
    ("asked", "start", "end"),
    [
        ("0-0", 0, 1),
        ("1048570-2097160", 1048570, 2097161),
        ("-10", 2499990, 2500000),
        ("2499999-9999999", 2499999, 2500000),
    ],
)
def test_a_range_gives_those_bytes(harbour, files, asked, start, end):
    got = harbour.get(f"/api/files/{files['noise.bin']['id']}/content", headers={"Range": f"bytes={asked}"})

    assert (got.status_code, got.headers["content-range"]) == (206, f"bytes {start}-{end - 1}/2500000")
    assert got.content == NOISE[start:end]


def test_a_download_answers_conditions_and_is_recorded(harbour, files):
    id = files["noise.bin"]["id"]
    path = f"/api/files/{id}/content"
    head = harbour.head(path)

    assert head.headers["content-length"] == "2500000"
    assert harbour.get(path, headers={"If-None-Match": head.headers["etag"]}).status_code == 304
    assert harbour.get(path, headers={"Range": "bytes=0-1", "If-Range": '"other"'}).content == NOISE
    assert "2500000 bytes" in problem(harbour.get(path, headers={"Range": "bytes=2500000-"}), 416)
    fetched = every(harbour, f"/api/objects/{id}/events", step="dissemination")
    assert {event["agents"][0]["name"] for event in fetched} == {"Harbour Office"}


def test_a_browser_is_not_given_a_stored_page_to_run(harbour, files):
    headers = harbour.get(f"/api/files/{files[PAGE]['id']}/content").headers

    assert headers["content-type"] == "application/octet-stream"
    assert headers["content-disposition"] == (
        "attachment; filename=\"caf_ _1__.html\"; filename*=UTF-8''caf%C3%A9%20%221%22%3B.html"
    )


def test_an_auditor_gets_the_records_and_not_the_files(server, stored, files):
    auditor, export = server.client("auditor"), f"/api/objects/{stored['aips'][0]}/export"

    assert etree.fromstring(auditor.get(export, params={"format": "mets"}).content).tag.endswith("}mets")
    assert "fetch files" in problem(auditor.get(export, params={"format": "bagit"}), 403)
    assert "only in a DIP" in problem(auditor.get(f"/api/files/{files['noise.bin']['id']}/content"), 403)


def test_an_identifier_resolves_by_what_the_client_accepts(harbour, stored):
    aip = stored["aips"][0]
    shown = answer(harbour.get(f"/id/urn:uuid:{aip.upper()}"))
    premis = harbour.get(f"/id/{aip}", headers={"Accept": "application/json;q=0.5, application/xml"})

    assert (shown["id"], shown["ark"]) == (aip, f"ark:12345/{aip.replace('-', '')}")
    assert answer(harbour.get(f"/{shown['ark']}"))["id"] == answer(harbour.get(f"/id/ark:/12345/{aip}"))["id"] == aip
    assert etree.fromstring(premis.content).tag == "{http://www.loc.gov/premis/v3}premis"
    assert "Accept" in premis.headers["vary"]
    problem(harbour.get(f"/id/{aip}", headers={"Accept": "image/png"}), 406)
    problem(harbour.get(f"/ark:99999/{aip}"), 404)


def test_search_finds_by_the_start_of_a_word_and_pages_without_loss(harbour, stored, files):
    assert [hit["id"] for hit in every(harbour, "/api/search", q="CAFE", category="file")] == [files[PAGE]["id"]]
    assert every(harbour, "/api/search", q="'&|:* !") == []
    assert answer(harbour.get("/api/search/facets"))["category"]["file"] == len(FILES)
    for path in ("/api/search", *(f"/api/objects/{stored['delivery']}/{list}" for list in ("events", "replay"))):
        whole = every(harbour, path)
        assert len(whole) > 3
        assert every(harbour, path, limit=len(whole) // 3) == whole


def test_one_producer_learns_nothing_of_another_through_any_route(server, harbour, school, stored, files):
    operator = server.client("operator")
    private = f'name = "{SECRET}"\nproducer = "Mermaid Society"\n'
    answer(operator.post("/api/agreements", json={"text": private}), 201)
    upload = answer(harbour.post("/api/uploads", json={"name": f"{SECRET}.tar"}), 201)["id"]
    events = every(harbour, f"/api/objects/{stored['delivery']}/events")
    ids = {link["id"] for event in events for link in event["objects"]} | {events[0]["id"], upload}
    digest, file = files[PAGE]["digests"]["sha512"], files[f"{SECRET}.txt"]["id"]
    common = {"format": "premis", "from": "2020-01-01", "limit": 1000}
    routes = [(method, route.path) for router in routers() for route in router.routes for method in route.methods]
    routes = [(method, path) for method, path in routes if path.startswith(("/api/", "/id/"))]

    def told(client, method, path, name, **query):
        address = re.sub(r"\{.*?\}", name, path)
        got = client.request(method, address, params=common | query, headers={"Accept": "application/json"})
        return got.status_code, got.text.replace(name, "NAME")

    # Of an object, each route says just what it says of one that does not exist.
    for method, path in (route for route in routes if "{" in route[1]):
        absent = told(school, method, path, NOTHING)
        for name in (*ids, file[:8], f"{SECRET}.txt", SECRET, digest):
            assert told(school, method, path, name)[method != "HEAD"] == absent[method != "HEAD"], (method, path, name)
    # No list holds one, however it is narrowed. The operator's answers show that the questions are good ones.
    questions = [{}, {"q": SECRET}, {"text": digest}, {"producer": "Harbour Office"}, {"object": file}]
    questions += [{"delivery": stored["delivery"]}, {"cursor": file}]
    marks, telling = [SECRET, "Harbour Office", digest, *ids], set()
    for path in (path for method, path in routes if method == "GET" and "{" not in path and "openapi" not in path):
        for question in questions:
            status, text = told(school, "GET", path, NOTHING, **question)
            asked = question.values() if status == 404 or status == 400 else ()
            assert not [mark for mark in marks if mark in text and mark not in asked], (path, question)
            if status == 200 and path not in telling:
                control = told(operator, "GET", path, NOTHING, **question)[1]
                telling |= {path} if any(mark in control for mark in marks) else set()
    lists = {"deliveries", "aips", "search", "search/facets", "locate", "events", "agreements"}
    assert telling >= {f"/api/{name}" for name in lists}
    assert "no agreement" in problem(school.post(f"/api/deliveries?name=x&agreement={SECRET}", content=b"x"), 403)


def test_a_producer_cannot_join_the_archive_of_another_by_naming_it(harbour, school):
    first, same = (deliver(client, topx_export(1)) for client in (harbour, school))

    assert (first["status"], same["status"]) == ("stored", "stored")
    assert first["delivery"] not in str(same)
    theirs = [hit["id"] for hit in every(harbour, "/api/search", delivery=first["delivery"])]
    exported = school.get(f"/api/objects/{same['aips'][0]}/export?format=premis").text
    assert theirs
    assert "Vergunningen" in exported
    assert not [id for id in theirs if id in exported]


def test_the_live_feed_of_one_producer_passes_over_another(school, stored):
    own = deliver(school, {"last.txt": b"The last one."})["delivery"]
    seen = []
    with school.stream("GET", "/api/events", headers={"Accept": "text/event-stream"}) as feed:
        for line in feed.iter_lines():
            seen.append(line)
            if own in line and '"completion"' in line:
                break

    assert own in seen[-1]
    assert not [line for line in seen if stored["delivery"] in line or "Harbour Office" in line]
