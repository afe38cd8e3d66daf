"""A real Kafka broker for the tests, started the way `make kafka` starts one."""

import asyncio
import os
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

import pytest

from events.log.kafka_settings import KafkaSettings
from services.runtime import dev_broker

ROOT = Path(__file__).parents[2]
READY = "Kafka Server started"
START_SECONDS = 400


@contextmanager
def running_broker(folder, port, settings=None):
    """Run a broker on `port`, with its data in `folder`, and give its process."""
    if missing := dev_broker.missing_programs():
        pytest.skip(f"a Kafka broker needs {' and '.join(missing)}")
    command = [sys.executable, "-m", "services.runtime.dev_broker", f"--port={port}", f"--data={folder / 'data'}"]
    command += [f"--set={key}={value}" for key, value in (settings or {}).items()]
    output = folder / "broker.log"
    with output.open("w") as sink:
        process = subprocess.Popen(command, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=sink, stderr=sink)
    try:
        deadline = time.monotonic() + START_SECONDS
        while READY not in (said := output.read_text(errors="replace")):
            if process.poll() is not None or time.monotonic() > deadline:
                pytest.fail(f"the Kafka broker did not start:\n{said[-4000:]}")
            time.sleep(0.1)
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="session")
def kafka_broker(tmp_path_factory):
    """The "host:port" of a broker: the one in KRONIEK_TEST_KAFKA, or one that lasts for this test run."""
    if address := os.environ.get("KRONIEK_TEST_KAFKA"):
        yield address
        return
    port = dev_broker.free_port()
    with running_broker(tmp_path_factory.mktemp("kafka"), port):
        yield f"{dev_broker.LOOPBACK}:{port}"


@pytest.fixture
def kafka_settings(kafka_broker):
    """Settings that name a topic of the test's own."""
    settings = KafkaSettings(kafka_broker, topic=f"test.{uuid.uuid4().hex}", partitions=3)
    yield settings
    with ThreadPoolExecutor(1) as own_loop:
        own_loop.submit(asyncio.run, delete_topic(settings)).result()


@asynccontextmanager
async def kafka_admin(settings):
    from aiokafka.admin import AIOKafkaAdminClient

    async with closing_later(AIOKafkaAdminClient(**settings.client_options())) as admin:
        await admin.start()
        yield admin


@asynccontextmanager
async def closing_later(thing):
    try:
        yield thing
    finally:
        await thing.close()


async def delete_topic(settings):
    async with kafka_admin(settings) as admin:
        await admin.delete_topics([settings.topic])
