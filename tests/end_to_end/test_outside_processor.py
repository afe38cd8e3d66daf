import asyncio
import signal
import sqlite3
import sys
from contextlib import closing

from aiokafka import AIOKafkaConsumer, TopicPartition

from events.log import pages
from events.vocabulary import Step
from tests.support.archive import ROOT


async def answer_once(kafka, catalogue):
    command = [ROOT / "examples" / "outside_processor.py", kafka.servers, catalogue, "--topic", kafka.topic]
    # -I keeps Kroniek's folder off the path.
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-I", *command),
        stdout=asyncio.subprocess.PIPE,
        # A test run that was started in the background would pass on that SIGINT is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        assert await process.stdout.readline() == b"Version 1 is listed in the catalogue.\n"
    finally:
        process.send_signal(signal.SIGINT)
        await process.wait()


async def test_an_outside_program_answers_an_event_and_counts_once_when_it_repeats_itself(
    archive, kafka_settings, make_folder, tmp_path
):
    kafka, catalogue = kafka_settings, tmp_path / "catalogue.sqlite"
    archive.configure(kafka=kafka.servers, kafka_topic=kafka.topic, kafka_partitions=kafka.partitions)
    async with archive.running() as ledger:
        (aip,) = (await ledger.ingest(make_folder({"note.txt": b"note\n"}))).aips

        await answer_once(kafka, catalogue)
        async with AIOKafkaConsumer(
            bootstrap_servers=kafka.servers, group_id=f"example-catalogue.{kafka.topic}", enable_auto_commit=False
        ) as group:
            group.assign([TopicPartition(kafka.topic, number) for number in range(kafka.partitions)])
            await group.commit(dict.fromkeys(group.assignment(), 0))
        await answer_once(kafka, catalogue)

        await ledger.settle()
        messages = [one async for page in pages(ledger.log, {}, steps={Step.EXTERNAL}) for one in page.records]
        events = {event.id: event for event in await ledger.events(aip)}

    (answer,) = (event for event in events.values() if event.step == Step.EXTERNAL)
    assert (len(messages), answer.agents[0].name, events[answer.cause].step) == (2, "example-catalogue", "ingestion")
    with closing(sqlite3.connect(catalogue)) as database:
        assert database.execute("SELECT * FROM listed").fetchall() == [(aip, 1)]
