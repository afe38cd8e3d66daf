"""Webhooks, with the sender in this process and real endpoints on loopback."""

import asyncio
import threading
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from events.codec import to_json
from events.errors import NotFound, Refused, WrongUsage
from events.model import originate
from events.vocabulary import Outcome, Step
from services.operations import webhooks
from services.operations.keeping import log_move
from services.operations.webhooks import Filter
from services.processors.webhooks import Webhooks
from services.runtime import clock
from services.runtime.ledger import open_ledger
from services.workflow.feed import Feed
from services.workflow.outbox import messages, relay
from services.workflow.outbox.post import retry_after
from services.workflow.outbox.relay import Relay
from tests.support.endpoints import LOOPBACK_ONLY, until

QUICK = {**LOOPBACK_ONLY, "outbox_retry_seconds": 0.01}


@pytest.fixture(scope="module")
def shared(new_archive):
    return new_archive(**QUICK)


@pytest.fixture
async def ledger(shared):
    async with open_ledger(shared.settings) as ledger:
        yield ledger
        await ledger.db.execute("TRUNCATE runtime.webhooks, runtime.outbox, runtime.attempts, runtime.alarms")


@asynccontextmanager
async def sending(ledger):
    processor = Webhooks(ledger)
    processor.tick_seconds = 0.02
    task = asyncio.create_task(clock.keep_ticking(ledger, processor))
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])


async def record(ledger, streams, outcome=Outcome.SUCCESS, step=Step.EXTERNAL):
    events = [originate(step, stream, outcome, note="naïve") for stream in streams]
    await ledger.record(events)
    return events


def ids(events, stream=None):
    return [event.id for event in events if stream in (None, event.stream)]


def taken(endpoint, stream):
    return [one["id"] for one in endpoint.taken if one["partitionkey"] == stream]


async def add(ledger, endpoint, name="hook", events=Filter(), start="now"):  # noqa: B008
    return await webhooks.add(ledger, name, endpoint.url, "an admin", events, start)


async def test_an_event_arrives_as_a_signed_cloud_event(ledger, new_endpoint):
    await record(ledger, "a")
    endpoint = new_endpoint()
    hook = await add(ledger, endpoint)
    (event,) = await record(ledger, ["own"])

    await Relay(ledger).run()

    (call,) = endpoint.calls
    body = Webhook(hook.secret).verify(call.body, call.headers)
    assert call.headers["content-type"].startswith("application/cloudevents+json")
    assert call.headers["webhook-id"] == body["id"] == event.id
    assert (body["specversion"], body["type"], int(body["sequence"])) == ("1.0", "kroniek.external", 1)
    assert body["data"] == to_json(event) | {"agents": body["data"]["agents"], "objects": [], "problems": []}
    with pytest.raises(WebhookVerificationError):
        Webhook(hook.secret).verify(call.body + b" ", call.headers)


async def test_a_hook_gets_what_its_filter_admits_from_its_cursor_on(ledger, new_endpoint):
    await record(ledger, "a", Outcome.FAILURE)
    cursor, endpoint, silent = await Feed(ledger).resolve("now"), new_endpoint(), new_endpoint()
    await record(ledger, "a")
    await record(ledger, "a", Outcome.FAILURE, Step.ACCESS_REFUSAL)
    wanted = await record(ledger, "a", Outcome.FAILURE)
    await add(ledger, endpoint, events=Filter((Step.EXTERNAL,), (Outcome.FAILURE,)), start=cursor)
    await add(ledger, silent, "notices", events=None, start="start")

    await Relay(ledger).run()

    assert (endpoint.ids, silent.calls) == (ids(wanted), [])


async def test_each_stream_keeps_its_order_through_failures_and_a_restart(ledger, new_endpoint):
    endpoint = new_endpoint(lambda _: 500 if len(endpoint.calls) % 4 == 1 else 200)
    await add(ledger, endpoint)
    events = await record(ledger, "abcdef" * 8)

    async with sending(ledger):
        await until(lambda: len(endpoint.ids) > 10)
    async with sending(ledger):
        await until(lambda: set(endpoint.ids) == set(ids(events)))

    for stream in "abcdef":
        assert list(dict.fromkeys(taken(endpoint, stream))) == ids(events, stream)
    failed = (await webhooks.attempts(ledger, "hook", failed=True)).items
    assert failed and {one.status for one in failed} == {500}


async def test_an_event_that_the_endpoint_cannot_take_holds_up_only_its_own_stream(ledger, new_endpoint):
    endpoint = new_endpoint(lambda body: 422 if body["id"] == events[0].id else 200)
    await add(ledger, endpoint)
    events = await record(ledger, "aabb")

    async with sending(ledger):
        await until(lambda: len(endpoint.ids) == 2 and len(endpoint.calls) > 4)
        assert endpoint.ids == ids(events, "b")
        await webhooks.resume(ledger, "hook", skip=True)
        await until(lambda: len(endpoint.ids) == 3)

    assert taken(endpoint, "a") == [events[1].id]


async def test_large_deliveries_make_way_for_one_that_comes_after_them(ledger, new_endpoint, monkeypatch):
    monkeypatch.setattr(relay, "MESSAGES_A_TURN", 2)
    endpoint = new_endpoint()
    await add(ledger, endpoint)
    events = await record(ledger, "abcd" * 10 + "e")

    await Relay(ledger).run()

    assert len(endpoint.ids) == 41 and endpoint.ids.index(events[-1].id) < 25


async def test_an_endpoint_that_hangs_or_is_gone_holds_up_no_other(ledger, new_endpoint):
    released = threading.Event()
    hanging, gone, sound = new_endpoint(lambda _: released.wait() and 200), new_endpoint(), new_endpoint()
    gone.close()
    ledger.settings.values["outbox_timeout_seconds"] = 600
    for name, endpoint in {"a-hanging": hanging, "b-gone": gone, "c-sound": sound}.items():
        await add(ledger, endpoint, name)

    async with sending(ledger):
        for count in (3, 6):
            await record(ledger, "abc")
            await until(lambda: len(sound.ids) == count)  # noqa: B023
        assert not hanging.calls
        released.set()
        await until(lambda: len(hanging.ids) == 6)

    assert (await webhooks.get(ledger, "b-gone")).last.error == "Connection refused."


async def test_an_answer_that_takes_too_long_is_a_failure(ledger, new_endpoint):
    released = threading.Event()
    await add(ledger, new_endpoint(lambda _: released.wait() and 200))
    ledger.settings.values["outbox_timeout_seconds"] = 0.1

    attempt = await webhooks.ping(ledger, "hook")
    released.set()

    assert (attempt.delivered, attempt.error) == (False, "No answer within 0.1 seconds.")


async def test_a_redirect_is_not_followed(ledger, new_endpoint):
    elsewhere = new_endpoint()
    await add(ledger, new_endpoint(lambda _: (307, {"location": elsewhere.url})))
    events = await record(ledger, "a")

    await Relay(ledger).run()

    assert not elsewhere.calls
    assert "Redirects are not followed" in (await webhooks.get(ledger, "hook")).last.error
    await webhooks.move(ledger, "hook", elsewhere.url)
    await Relay(ledger).run()
    assert elsewhere.ids == ids(events)


@pytest.mark.parametrize(("status", "hours"), [(410, 72), (500, 0)])
async def test_a_hook_that_is_disabled_raises_an_alarm_and_loses_nothing(ledger, new_endpoint, status, hours):
    ledger.settings.values["outbox_give_up_hours"] = hours
    endpoint = new_endpoint(lambda _: status)
    await add(ledger, endpoint)
    events = await record(ledger, "aa")

    await Relay(ledger).run()
    events += await record(ledger, "a")
    await Relay(ledger).run()

    hook = await webhooks.get(ledger, "hook")
    assert (hook.state, len(endpoint.calls)) == ("disabled", 1) and str(status) in hook.reason
    assert await ledger.db.fetchval("SELECT kind FROM runtime.alarms") == "webhook"
    endpoint.answer = lambda _: 200
    await webhooks.resume(ledger, "hook")
    await Relay(ledger).run()
    assert endpoint.ids == ids(events)


async def test_retry_after_rests_the_whole_hook(ledger, new_endpoint):
    endpoint = new_endpoint(lambda _: (429, {"retry-after": "900"}))
    await add(ledger, endpoint)
    for stream in "ab":
        await record(ledger, stream)
        await Relay(ledger).run()

    assert len(endpoint.calls) == 1
    assert 500 < retry_after(format_datetime(datetime.now(UTC) + timedelta(seconds=900))) <= 900
    assert [retry_after(text) for text in ("", "soon", "-5", "9" * 400)] == [0, 0, 0, 3600]


def test_the_delay_doubles_up_to_an_hour():
    delays = [messages.Patience().delay(failures) for failures in (1, 2, 3, 5000)]

    assert 2 <= delays[0] <= 2.5 and 4 <= delays[1] <= 5 and 8 <= delays[2] <= 10 and delays[3] == 3600


async def test_pause_replay_and_resend(ledger, new_endpoint):
    endpoint = new_endpoint()
    cursor = (await add(ledger, endpoint)).cursor
    first, second = ids(await record(ledger, "aa"))
    await webhooks.pause(ledger, "hook")
    await Relay(ledger).run()
    assert not endpoint.calls

    for change in (webhooks.resume(ledger, "hook"), webhooks.replay(ledger, "hook", cursor)):
        await change
        await Relay(ledger).run()
    await webhooks.resend(ledger, "hook", first.upper())
    await Relay(ledger).run()

    assert endpoint.ids == [first, second, first, second, first]
    page = await webhooks.attempts(ledger, "hook", limit=3)
    rest = await webhooks.attempts(ledger, "hook", page.next)
    assert [one.id for one in page.items + rest.items] == endpoint.ids[::-1] and rest.next is None


async def test_the_old_secret_signs_too_until_the_overlap_ends(ledger, new_endpoint):
    endpoint = new_endpoint()
    secrets = [(await add(ledger, endpoint)).secret]
    for hours in (1, 0):
        secrets.append((await webhooks.rotate(ledger, "hook", hours)).secret)
        await webhooks.ping(ledger, "hook")

    during, after = endpoint.calls
    for secret, call in ((secrets[0], during), (secrets[1], during), (secrets[2], after)):
        assert Webhook(secret).verify(call.body, call.headers)["type"] == "kroniek.ping"
    with pytest.raises(WebhookVerificationError):
        Webhook(secrets[1]).verify(after.body, after.headers)


async def test_https_checks_the_certificate_against_the_name_in_the_url(ledger, new_endpoint, certified):
    context, authority = certified("localhost")
    endpoint = new_endpoint(tls=context)
    await add(ledger, endpoint, "by-address")
    await webhooks.add(ledger, "by-name", f"https://localhost:{endpoint.port}/in?key=1", "an admin", None)

    assert "TLS failed" in (await webhooks.ping(ledger, "by-name")).error
    ledger.settings.values["webhook_ca_file"] = authority
    assert "mismatch" in (await webhooks.ping(ledger, "by-address")).error
    assert (await webhooks.ping(ledger, "by-name")).delivered
    assert [(call.path, call.headers["host"]) for call in endpoint.calls] == [
        ("/in?key=1", f"localhost:{endpoint.port}")
    ]


async def test_the_allow_list_is_asked_again_before_sending(ledger, new_endpoint):
    endpoint = new_endpoint()
    await add(ledger, endpoint)
    ledger.settings.values["webhook_allow"] = ""

    assert "is a private address" in (await webhooks.ping(ledger, "hook")).error
    with pytest.raises(Refused, match="is a private address"):
        await add(ledger, endpoint, "other")
    assert not endpoint.calls


async def test_mistakes_are_explained(ledger, new_endpoint):
    endpoint = new_endpoint()
    await add(ledger, endpoint, events=None)
    for kind, words, mistake in [
        (Refused, "already", add(ledger, endpoint, "HOOK")),
        (WrongUsage, "name has", add(ledger, endpoint, "a/b")),
        (WrongUsage, "no cursor", add(ledger, endpoint, "b", start="then")),
        (NotFound, "no object", add(ledger, endpoint, "b", Filter(deliveries=("nothing",)))),
        (NotFound, "no webhook", webhooks.pause(ledger, "b")),
        (Refused, "only notices", webhooks.replay(ledger, "hook")),
        (WrongUsage, "no cursor", webhooks.attempts(ledger, "hook", "²")),
        (WrongUsage, "cannot last", webhooks.rotate(ledger, "hook", float("nan"))),
    ]:
        with pytest.raises(kind, match=words):
            await mistake


async def test_old_lines_of_the_delivery_log_are_pruned_and_waiting_events_are_not(ledger, new_endpoint):
    await add(ledger, new_endpoint(lambda body: 200 if body["partitionkey"] == "a" else (503, {"retry-after": "900"})))
    for stream in "ab":
        await record(ledger, stream)
        await Relay(ledger).run()
    await ledger.db.execute("UPDATE runtime.attempts SET time = time - interval '31 days' WHERE delivered")
    await ledger.db.execute("UPDATE runtime.outbox SET finished = finished - interval '31 days'")

    await clock.tick(ledger, Webhooks(ledger))

    assert [one.status for one in (await webhooks.attempts(ledger, "hook")).items] == [503]
    assert [row[0] for row in await ledger.db.fetch("SELECT stream FROM runtime.outbox")] == ["b"]


async def test_after_a_move_to_kafka_a_hook_goes_on_where_it_was(archive, kafka_settings, new_endpoint):
    archive.configure(**QUICK)
    endpoint = new_endpoint()
    async with open_ledger(archive.settings) as ledger:
        await record(ledger, "a")
        await add(ledger, endpoint)
        events = await record(ledger, "ab")
        await Relay(ledger).run()
        events += await record(ledger, "abc")
    archive.configure(kafka=kafka_settings.servers, kafka_topic=kafka_settings.topic, kafka_partitions=3)
    await log_move.move_to_kafka(archive.settings)

    async with open_ledger(archive.settings) as ledger:
        events += await record(ledger, "abc")
        await Relay(ledger).run()

    assert {stream: taken(endpoint, stream) for stream in "abc"} == {stream: ids(events, stream) for stream in "abc"}
