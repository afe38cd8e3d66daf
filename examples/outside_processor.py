"""A processor of one's own: list each stored AIP version in a catalogue, and record in the ledger that it did.

    python examples/outside_processor.py 127.0.0.1:9092 catalogue.sqlite

It imports nothing of Kroniek. It needs aiokafka, fastavro and the files in schemas/avro.
"""

import argparse
import asyncio
import io
import json
import sqlite3
import uuid
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import fastavro
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

NAME = "example-catalogue"
# Draw one of your own, so that your ids never meet another program's.
NAMESPACE = uuid.UUID("7d1f0c6e-52b4-4b0a-8f55-0d6c1f4c9a31")
SCHEMAS = {
    int(path.name.partition("-")[0]): fastavro.parse_schema(json.loads(path.read_text()))
    for path in (Path(__file__).parents[1] / "schemas" / "avro").glob("*.avsc")
}
Event = dict[str, Any]


def decode(message: bytes) -> Event:
    event: Any = fastavro.schemaless_reader(io.BytesIO(message[5:]), SCHEMAS[int.from_bytes(message[1:5])], None)
    return dict(event)


def encode(event: Event) -> bytes:
    body = io.BytesIO()
    fastavro.schemaless_writer(body, SCHEMAS[max(SCHEMAS)], event)
    return b"\0" + max(SCHEMAS).to_bytes(4) + body.getvalue()


def react(cause: Event, catalogue: sqlite3.Connection) -> Event:
    """A cause can come twice. So the side effect is idempotent, and the answer's id follows from the cause's."""
    aip, version = cause["objects"][0], cause["detail"]["version"]
    with catalogue:
        catalogue.execute("INSERT OR IGNORE INTO listed VALUES (?, ?)", (aip["id"], version))
    return {
        "id": str(uuid.uuid5(NAMESPACE, cause["id"])),
        "type": "execution",
        "step": "external",
        "time": max(datetime.now(UTC), cause["time"]),
        "outcome": "success",
        "note": f"Version {version} is listed in the catalogue.",
        "agents": [{"name": NAME, "type": "software", "role": "executing program", "version": "1"}],
        "objects": [aip],
        "cause": cause["id"],
        "stream": cause["stream"],
        "delivery": cause["delivery"],
    }


def headers(event: Event) -> list[tuple[str, bytes]]:
    attributes = {
        "ce_specversion": "1.0",
        "ce_id": event["id"],
        "ce_source": f"/{NAME}",
        "ce_type": "kroniek.external",
        "content-type": "application/avro",
    }
    return [(name, value.encode()) for name, value in attributes.items()]


async def main(servers: str, topic: str, catalogue: sqlite3.Connection) -> None:
    catalogue.execute("CREATE TABLE IF NOT EXISTS listed (aip, version, PRIMARY KEY (aip, version))")
    consumer = AIOKafkaConsumer(
        topic,
        bootstrap_servers=servers,
        group_id=f"{NAME}.{topic}",
        auto_offset_reset="earliest",
        enable_auto_commit=False,
    )
    producer = AIOKafkaProducer(bootstrap_servers=servers, acks="all", enable_idempotence=True)
    async with consumer, producer:
        async for message in consumer:
            if dict(message.headers).get("ce_type") == b"kroniek.ingestion":
                answer = react(decode(message.value), catalogue)
                # The same key keeps the answer in its delivery's stream. Only once it is there is the cause committed.
                await producer.send_and_wait(topic, encode(answer), message.key, headers=headers(answer))
                await consumer.commit()
                print(answer["note"], flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("servers", help="host:port of a Kafka broker")
    parser.add_argument("catalogue", help="the SQLite file to keep the list in")
    parser.add_argument("--topic", default="kroniek.events")
    arguments = parser.parse_args()
    with closing(sqlite3.connect(arguments.catalogue)) as database, suppress(KeyboardInterrupt):
        asyncio.run(main(arguments.servers, arguments.topic, database))
