"""What only the Kafka log has: a topic that can be set up wrongly."""

import asyncio

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import NewPartitions, NewTopic, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from msgspec.structs import replace

from events.errors import EnvironmentFault, WrongUsage
from events.log import Message, kafka
from events.log.kafka import KafkaLog
from events.log.kafka_settings import KafkaSettings
from events.log.kafka_topic import UnsafeTopic
from events.model import originate
from events.vocabulary import Step
from services.runtime.dev_broker import free_port
from tests.support.broker import closing_later, kafka_admin

SAFE = {"retention.ms": "-1", "flush.messages": "1"}


def message(stream="one"):
    return Message.of(originate(Step.EXTERNAL, stream))


@pytest.fixture
async def log(kafka_settings):
    async with closing_later(await KafkaLog.open(kafka_settings)) as log:
        yield log


async def eventually_refused(attempt, match):
    """A broker applies a change a moment after it has agreed to it."""
    with pytest.raises(UnsafeTopic, match=match):
        for _ in range(300):
            await attempt()
            await asyncio.sleep(0.1)


async def reopen(settings):
    await (await KafkaLog.open(settings)).close()


async def test_the_topic_is_created_to_keep_everything_durably(log):
    (reply,) = await log.admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, log.settings.topic)])
    config = {entry[0]: entry[1] for entry in reply.resources[0][4]}

    assert config.items() >= {**SAFE, "retention.bytes": "-1", "cleanup.policy": "delete"}.items()
    assert log.partitions == 3


async def test_two_programs_may_create_the_topic_at_once(kafka_settings):
    logs = await asyncio.gather(KafkaLog.open(kafka_settings), KafkaLog.open(kafka_settings))
    await asyncio.gather(*(log.close() for log in logs))

    assert logs[0].identity == logs[1].identity


@pytest.mark.parametrize(
    ("config", "remedy"),
    [
        ({}, "retention.ms=-1,flush.messages=1"),
        (SAFE | {"retention.bytes": "1000000000"}, "retention.bytes=-1"),
        (SAFE | {"cleanup.policy": "compact,delete"}, "cleanup.policy=delete"),
        (SAFE | {"unclean.leader.election.enable": "true"}, "unclean.leader.election.enable=false"),
        (SAFE | {"max.message.bytes": "100000"}, "max.message.bytes=1048588"),
        ({"retention.ms": "-1", "min.insync.replicas": "2"}, "flush.messages=1"),
    ],
)
async def test_a_topic_that_could_lose_events_is_refused_with_the_remedy(kafka_settings, config, remedy):
    async with kafka_admin(kafka_settings) as admin:
        await admin.create_topics([NewTopic(kafka_settings.topic, 1, 1, topic_configs=config)])

    with pytest.raises(UnsafeTopic, match=f"--add-config {remedy}$"):
        await KafkaLog.open(kafka_settings)


async def test_added_partitions_are_refused_by_running_and_by_new_programs(log, monkeypatch):
    await log.append([message()])
    await log.admin.create_partitions({log.settings.topic: NewPartitions(5)})
    monkeypatch.setattr(kafka, "INSPECTION_SECONDS", 0)

    await eventually_refused(lambda: log.append([message()]), "had 3 partitions and now has 5")
    await eventually_refused(lambda: reopen(replace(log.settings, partitions=5)), "had 3 partitions and now has 5")


async def test_a_topic_whose_oldest_events_were_deleted_is_refused(log):
    await log.append([message(), message(), message()])
    (partition,) = await log.end()
    await log.admin.delete_records({TopicPartition(log.settings.topic, partition): RecordsToDelete(2)})

    await eventually_refused(lambda: reopen(log.settings), "lost 2 of its oldest events")
    await eventually_refused(lambda: log.read({}), "has lost events")


async def test_a_topic_made_anew_is_another_log(log):
    await log.admin.delete_topics([log.settings.topic])
    await eventually_refused(log.inspect, "is gone")

    async with closing_later(await KafkaLog.open(log.settings)) as anew:
        assert anew.identity != log.identity
    await eventually_refused(log.inspect, "deleted and made again")


async def test_more_replicas_than_brokers_is_explained(kafka_settings):
    with pytest.raises(EnvironmentFault, match=r"would not create the topic .* replication factor"):
        await KafkaLog.open(replace(kafka_settings, replicas=3))


async def test_a_plain_consumer_sees_the_key_and_cloudevents_headers(log):
    sent = message("a-delivery")
    await log.append([sent])

    options = {"bootstrap_servers": log.settings.servers, "auto_offset_reset": "earliest"}
    async with AIOKafkaConsumer(log.settings.topic, **options) as consumer:
        record = await consumer.getone()

    assert (record.key, record.value) == (b"a-delivery", sent.value)
    assert dict(record.headers).items() >= {"ce_id": sent.event.id.encode(), "ce_type": b"kroniek.external"}.items()


async def test_a_plain_producer_lands_in_the_same_partition_and_needs_no_headers(log):
    streams = [f"stream-{number}" for number in range(12)]
    await log.append([message(stream) for stream in streams])
    async with AIOKafkaProducer(bootstrap_servers=log.settings.servers) as producer:
        for stream in streams:
            await producer.send_and_wait(log.settings.topic, message(stream).value, stream.encode())

    records = (await log.read({}, steps={"external"})).records

    assert len(records) == 24
    assert len({(record.stream, record.partition) for record in records}) == 12


async def test_no_broker_is_explained():
    with pytest.raises(EnvironmentFault, match=r"Cannot reach Kafka at 127.0.0.1:\d+ .* Start the broker"):
        await KafkaLog.open(KafkaSettings(f"127.0.0.1:{free_port()}"))


@pytest.mark.parametrize(
    ("wrong", "named"),
    [
        ({"servers": "localhost"}, "host:port"),
        ({"servers": "localhost:9092,localhost:99999"}, "host:port"),
        ({"topic": "two words"}, "KRONIEK_KAFKA_TOPIC"),
        ({"partitions": 0}, "KRONIEK_KAFKA_PARTITIONS"),
        ({"sasl_mechanism": "MD5"}, "SCRAM-SHA-512"),
        ({"username": "archive"}, "KRONIEK_KAFKA_PASSWORD"),
        ({"ca_file": "/no/such.pem"}, "/no/such.pem"),
    ],
)
def test_a_wrong_setting_is_named(wrong, named):
    with pytest.raises(WrongUsage, match=named):
        KafkaSettings(**{"servers": "localhost:9092"} | wrong).client_options()
