"""Real clients, by way of the scripts in examples/subscribers, and a reader that is cut off again and again."""

import asyncio
import json
import random
import signal
import socket
import subprocess
import sys
from collections import defaultdict
from contextlib import suppress
from itertools import count

import httpx
import pytest

from events.ids import derived_id
from events.log import Message
from events.log.kafka_topic import partition_of
from events.model import originate
from events.vocabulary import Step
from services.operations.intake import deliveries
from services.runtime.dev_broker import free_port
from tests.support.api import answer, deliver, every
from tests.support.archive import ROOT, TESTER, eventually
from tests.support.endpoints import LOOPBACK_ONLY, until

EXAMPLES = ROOT / "examples" / "subscribers"


class Example:
    def __init__(self, archive, name, *arguments, **variables):
        self._output = archive.folder / f"{name}.out"
        command = ["sh" if name.endswith(".sh") else sys.executable, EXAMPLES / name, *map(str, arguments)]
        environment = archive.environment | {"no_proxy": "*", "NO_PROXY": "*"} | variables
        with self._output.open("w") as output:
            self.process = subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=output)

    def printed(self, prefix=""):
        assert not self.process.poll(), "the example failed"
        lines = self._output.read_text().split("\n")[:-1]
        return [json.loads(line.removeprefix(prefix)) for line in lines if line.startswith(prefix + "{")]


@pytest.fixture
def example():
    started = []
    yield lambda *arguments, **variables: started.append(Example(*arguments, **variables)) or started[-1]
    for one in started:
        one.process.kill()
        one.process.wait()


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def by_stream(events):
    streams = defaultdict(list)
    for event in events:
        streams[event["stream"]].append(event["id"])
    return streams


def trail_of(archive):
    rows = archive.sql("SELECT stream, id FROM trail ORDER BY stream, number")
    return by_stream({"stream": stream, "id": id} for stream, id in rows)


def test_a_subscriber_of_each_kind_learns_of_a_delivery(new_archive, new_server, example):
    mail_port, hook_port = free_port(), free_port()
    archive = new_archive(**LOOPBACK_ONLY, smtp_host="127.0.0.1", smtp_port=mail_port, smtp_sender="a@archive.test")
    mail = example(archive, "mail_server.py", mail_port)
    secret = archive.run("webhook", "add", "example", f"http://127.0.0.1:{hook_port}/").stdout.strip()
    hook = example(archive, "webhook_endpoint.py", hook_port, WEBHOOK_SECRET=secret)
    server = new_server(archive=archive)
    admin, token = server.client("admin"), {"KRONIEK_TOKEN": server.token("auditor")}
    stream = example(archive, "follow_stream.py", server.url, **token)
    curl = example(archive, "follow_stream.sh", server.url, "step=completion", **token)
    eventually(lambda: listens(mail_port) and listens(hook_port))
    (archive.folder / "told.toml").write_text('name = "told"\nnotify = ["desk@producer.test"]\n')
    archive.run("agreement", "add", "told.toml")

    def poll():
        pages = example(archive, "poll_pages.py", server.url, archive.folder / "cursor", **token)
        pages.process.wait()
        return by_stream(pages.printed())

    before = poll()
    delivery = deliver(admin, {"note.txt": b"A note.\n"}, agreement="told")["delivery"]
    eventually(lambda: len(every(admin, "/api/events", step="notification")) == 2)

    events = every(admin, "/api/events", delivery=delivery)
    assert before["terms"] and delivery not in before
    after = poll()
    assert after[delivery] == by_stream(events)[delivery] and not set(after["terms"]) & set(before["terms"])
    eventually(lambda: [one for one in stream.printed() if one["stream"] == delivery] == events)
    eventually(lambda: [one["data"] for one in hook.printed() if one["partitionkey"] == delivery] == events)
    assert eventually(lambda: curl.printed("data: ")) == [one for one in events if one["step"] == "completion"]
    assert [(one["delivery"], one["status"]) for one in mail.printed()] == [
        (delivery, "received"),
        (delivery, "stored"),
    ]
    assert [one for one in archive.lines("events") if one["stream"] == delivery] == events
    assert httpx.post(f"http://127.0.0.1:{hook_port}/", content=b"{}", trust_env=False).status_code == 401
    kept = (
        b"".join(message for (message,) in archive.sql("SELECT message FROM log.events")) + str(server.log()).encode()
    )
    assert secret.encode() not in kept and f"127.0.0.1:{hook_port}".encode() not in kept
    assert answer(admin.get("/api/webhooks/example"))["last"]["delivered"]
    assert server.stop() == 0


class CutReader:
    """Drops the connection after a random number of bytes, in the middle of an event or not. It also takes pages."""

    def __init__(self, url, token):
        self.events, self.cuts, self.cursor = [], 0, "start"
        self._options = {"base_url": url, "headers": {"Authorization": f"Bearer {token}"}, "trust_env": False}
        self._chance = random.Random(8)

    async def run(self):
        async with httpx.AsyncClient(**self._options, timeout=60) as client:
            while True:
                with suppress(httpx.TransportError):
                    await (self._page if self._chance.random() < 0.2 else self._stream)(client)
                await asyncio.sleep(0.02)

    async def _page(self, client):
        page = answer(await client.get("/api/events", params={"cursor": self.cursor, "limit": 3}))
        self.events += page["items"]
        self.cursor = page["next"]

    async def _stream(self, client):
        left, held = self._chance.randrange(1, 12_000), b""
        headers = {"Accept": "text/event-stream", "Last-Event-ID": self.cursor}
        async with client.stream("GET", "/api/events", headers=headers) as response:
            assert response.status_code == 200
            async for chunk in response.aiter_raw():
                *frames, held = (held + chunk[:left]).split(b"\n\n")
                for frame in frames:
                    fields = dict(line.split(": ", 1) for line in frame.decode().split("\n"))
                    self.events += [json.loads(fields["data"])] if "data" in fields else []
                    self.cursor = fields["id"]
                if (left := left - len(chunk)) <= 0:
                    self.cuts += 1
                    return


def an_id_on(partition):
    return next(id for n in count() if partition_of((id := derived_id(str(n))).encode(), 3) == partition)


async def test_a_reader_that_is_cut_off_gets_every_event_once_in_order(
    either_archive, new_server, make_folder, example
):
    archive = either_archive
    server = new_server("--no-work", archive=archive)
    reader = CutReader(server.url, server.token("auditor"))
    reading = asyncio.create_task(reader.run())
    files = {f"{number}.txt": f"Note {number}.\n".encode() for number in range(4)}

    async with archive.running() as ledger:

        async def hand_in(partition):
            folder = make_folder(files, f"delivery-{partition}")
            return await deliveries.submit(ledger, folder, TESTER, id=an_id_on(partition))

        ids = [await hand_in(0), await hand_in(1)]
        await until(lambda: reading.done() or any(event["step"] == "transfer" for event in reader.events))
        server.stop(signal.SIGKILL)
        ids.append(await hand_in(2))
        await asyncio.to_thread(server.start)
        assert [(await deliveries.wait(ledger, id)).status for id in ids] == ["stored"] * 3
        # As a worker does that crashes before it has acknowledged.
        await ledger.log.append([Message.of(event) for event in (await ledger.events(ids[0]))[:5]])
        await ledger.settle()
        last = [originate(Step.EXTERNAL, id) for id in ids]
        await ledger.record(last)
    whole = trail_of(archive)
    await until(lambda: reading.done() or len(reader.events) >= sum(map(len, whole.values())))
    reading.cancel()
    with suppress(asyncio.CancelledError):
        await reading

    assert by_stream(reader.events) == whole
    assert reader.cuts > 10
    if archive.on_kafka:
        assert reader.cursor.count(".") == 3
        kafka = archive.settings.kafka
        consumer = example(archive, "kafka_consumer.py", kafka.servers, f"{server.url}/registry", kafka.topic)
        await until(lambda: by_stream(consumer.printed()) == whole)
        assert {one["detail"]["path"] for one in consumer.printed() if one["step"] == "transfer"} == set(files)
    server.stop()
