"""The feed's filters and cursors, the schema registry, the webhook routes and command, and monitoring."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from prometheus_client.parser import text_string_to_metric_families

from events.codec import newest_schema_id, schema_files
from services.operations.intake import deliveries
from services.runtime import stalls
from services.runtime.ledger import open_ledger
from tests.support.api import answer, deliver, every, problem
from tests.support.archive import TESTER, eventually, query
from tests.support.endpoints import LOOPBACK_ONLY

STREAM = {"Accept": "text/event-stream"}


@pytest.fixture(scope="module")
def server(new_server):
    return new_server(**LOOPBACK_ONLY)


@pytest.fixture(scope="module")
def admin(server):
    return server.client("admin", "Edith")


@pytest.fixture(scope="module")
def stored(admin):
    return deliver(admin, {"note.txt": b"A note.\n"})


@pytest.fixture(scope="module")
def refused(admin):
    return answer(admin.post("/api/deliveries", params={"name": "cut.zip", "wait": 120}, content=b"PK\3\4cut"), 202)


def test_each_filter_leaves_out_what_does_not_fit(admin, stored, refused):
    both = {"delivery": [stored["delivery"], refused["delivery"]]}
    whole, aip = every(admin, "/api/events", **both), stored["aips"][0]
    middle = whole[len(whole) // 2]["time"]
    for wanted, fits in [
        ({"step": ["submission", "completion"]}, lambda one: one["step"] in ("submission", "completion")),
        ({"outcome": "failure"}, lambda one: one["outcome"] == "failure"),
        ({"delivery": refused["delivery"]}, lambda one: one["stream"] == refused["delivery"]),
        ({"object": aip}, lambda one: aip in [link["id"] for link in one["objects"]]),
        ({"agent": "EDITH"}, lambda one: "Edith" in [agent["name"] for agent in one["agents"]]),
        ({"since": middle}, lambda one: one["time"] >= middle),
        ({"until": middle}, lambda one: one["time"] <= middle),
    ]:
        found = every(admin, "/api/events", limit=4, **both | wanted)
        assert found == list(filter(fits, whole)) and 0 < len(found) < len(whole), wanted


def test_a_stream_from_now_gives_only_what_comes_later_and_ends_with_its_token(server, admin, stored):
    made = answer(admin.post("/api/tokens", json={"name": "reader", "role": "auditor"}), 201)
    headers = STREAM | {"Authorization": f"Bearer {made['token']}"}
    wanted = {"cursor": "now", "step": "submission"}
    with server.client().stream("GET", "/api/events", params=wanted, headers=headers) as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        later = deliver(admin, {"later.txt": b"Later.\n"})
        answer(admin.delete(f"/api/tokens/{made['id']}"))
        lines = list(response.iter_lines())

    assert [json.loads(line[6:])["stream"] for line in lines if line.startswith("data: ")] == [later["delivery"]]


def test_a_wrong_cursor_is_explained(admin):
    log = answer(admin.get("/api/events", params={"cursor": "now"}))["next"][:8]

    for cursor, words in {
        "7": "is no cursor",
        "00000000.0-1": "another log",
        f"{log}.0-9999999": "past the end",
    }.items():
        assert words in problem(admin.get("/api/events", params={"cursor": cursor}), 400)
        assert words in problem(admin.get("/api/events", headers=STREAM | {"Last-Event-ID": cursor}), 400)


def test_confluents_client_reads_the_registry_and_cannot_write_to_it(server, monkeypatch):
    from confluent_kafka.schema_registry import Schema, SchemaRegistryClient, SchemaRegistryError

    monkeypatch.setenv("no_proxy", "*")
    subject, newest = "kroniek.events-value", newest_schema_id()
    text = schema_files()[newest].read_text()
    with SchemaRegistryClient({"url": f"{server.url}/registry"}) as registry:
        assert registry.lookup_schema(subject, Schema(json.dumps(json.loads(text)))).schema_id == newest
        assert registry.get_schema(newest).schema_str == text
        assert subject in registry.get_subjects()
        assert registry.get_versions(subject) == list(schema_files())
        assert registry.get_latest_version(subject).schema_id == newest
        for code, call in [
            (40403, lambda: registry.get_schema(999)),
            (40401, lambda: registry.get_latest_version("other")),
            (40402, lambda: registry.get_version(subject, 999)),
            (40403, lambda: registry.lookup_schema(subject, Schema('"string"'))),
        ]:
            with pytest.raises(SchemaRegistryError) as caught:
                call()
            assert caught.value.error_code == code
        with pytest.raises(SchemaRegistryError):
            registry.register_schema(subject, Schema('"string"'))


def test_a_webhook_is_steered_through_the_api_and_shows_its_secret_once(admin, stored, refused, new_endpoint):
    endpoint, path = new_endpoint(), "/api/webhooks/catalogue"
    events = {"steps": ["submission"], "deliveries": [stored["delivery"]]}
    wanted = {"name": "Catalogue", "url": endpoint.url, "events": events, "cursor": "start"}
    secret = answer(admin.post("/api/webhooks", json=wanted), 201)["secret"]
    (first,) = eventually(lambda: answer(admin.get(f"{path}/attempts"))["items"])

    assert endpoint.taken[0]["subject"] == stored["delivery"]
    assert secret.startswith("whsec_") and "whsec_" not in admin.get("/api/webhooks").text + admin.get(path).text
    assert answer(admin.post(f"{path}/pause"))["state"] == "paused"
    assert answer(admin.post(f"{path}/resend/{first['id']}"))["waiting"] == 1
    assert answer(admin.post(f"{path}/replay", json={"cursor": "now"}))["waiting"] == 0
    assert answer(admin.post(f"{path}/resume"))["state"] == "active"
    assert answer(admin.post(f"{path}/rotate"))["secret"] != secret
    answer(admin.patch(path, json={"url": f"{endpoint.url}/new"}))
    assert answer(admin.post(f"{path}/ping"))["status"] == 204
    assert [call.path for call in endpoint.calls] == ["/hook", "/hook/new"]
    answer(admin.delete(path))
    assert "no webhook" in problem(admin.get(path), 404)


def test_a_webhook_is_steered_from_the_command_line(server, new_endpoint):
    archive, endpoint = server.archive, new_endpoint(lambda _: 500)
    made = archive.json("webhook", "add", "desk", endpoint.url, "--step", "Disposal", "--outcome", "failure")

    assert (made["events"]["steps"], made["events"]["outcomes"]) == (["disposal"], ["failure"])
    assert "answered 500" in archive.run("webhook", "ping", "desk", status=1).stdout
    assert "kroniek.ping" in archive.run("webhook", "log", "desk", "--failed").stdout
    listed = archive.run("webhook", "list").stdout
    assert "desk" in listed and made["secret"] not in listed
    assert archive.json("webhook", "replay", "desk", "--from", "start")["cursor"] != made["cursor"]


def scrape(client):
    families = text_string_to_metric_families(client.get("/metrics").raise_for_status().text)
    return {(one.name, *one.labels.values()): one.value for family in families for one in family.samples}


async def test_metrics_show_lag_stalls_and_overdue_fixity_and_readiness_follows_the_database(
    archive, new_server, make_folder
):
    async with archive.running() as ledger:
        result = await ledger.ingest(make_folder({"note.txt": b"A note.\n"}))
    server = new_server("--no-work", archive=archive)
    auditor, anyone, place = server.client("auditor"), server.client(), ledger.locations[0].name
    watched = [("kroniek_processor_lag", "transfer"), ("kroniek_processor_stalls", "transfer")]
    watched.append(("kroniek_fixity_overdue", place))
    calm = scrape(auditor)
    assert [calm[key] for key in watched] == [0, 0, 0]
    assert calm["kroniek_aips",] == calm["kroniek_deliveries", "stored"] == 1

    async with open_ledger(archive.settings) as ledger:
        await stalls.report(ledger.db, "transfer", await deliveries.submit(ledger, make_folder({}), TESTER), OSError())
        long_ago = (datetime.now(UTC) - timedelta(days=4000)).isoformat()
        aged = "UPDATE objects SET state = jsonb_set(state, ARRAY['copies', $1, 'checked'], to_jsonb($2::text))"
        await ledger.db.execute(f"{aged} WHERE id = $3", place, long_ago, result.aips[0])
    eventually(lambda: [scrape(auditor)[key] for key in watched] == [1, 1, 1])

    assert answer(anyone.get("/ready")) == {"ready": True, "checks": {"database": True, "log": True}}
    ((name,),) = archive.sql("SELECT current_database()")
    beside = archive.environment["KRONIEK_DATABASE_URL"].replace(name, "postgres")
    query(beside, f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
    query(beside, "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = $1", name)
    assert answer(anyone.get("/ready"), 503)["checks"]["database"] is False
    assert answer(anyone.get("/health")) == {"status": "ok"}
    query(beside, f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
    eventually(lambda: anyone.get("/ready").status_code == 200)
    server.stop()
