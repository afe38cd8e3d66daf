"""Read the topic with an ordinary Avro consumer. It needs confluent-kafka[avro], and nothing of Kroniek.

python kafka_consumer.py 127.0.0.1:9092 http://127.0.0.1:8000/registry [TOPIC]
"""

import json
import sys

from confluent_kafka import Consumer
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.serialization import MessageField, SerializationContext

servers, registry, topic = [*sys.argv[1:], "kroniek.events"][:3]
deserialize = AvroDeserializer(SchemaRegistryClient({"url": registry}))
consumer = Consumer({"bootstrap.servers": servers, "group.id": f"example.{topic}", "auto.offset.reset": "earliest"})
consumer.subscribe([topic])
# The topic can hold an event twice, and the first counts. A real subscriber keeps these ids with its results.
seen = set()
try:
    while True:
        message = consumer.poll(1)
        if message is None:
            continue
        if message.error():
            print(message.error(), file=sys.stderr)
            continue
        event = deserialize(message.value(), SerializationContext(topic, MessageField.VALUE))
        if event["id"] not in seen:
            seen.add(event["id"])
            print(json.dumps(event, default=str), flush=True)
except KeyboardInterrupt:
    consumer.close()
