"""Create the log's topic, and refuse one that could lose or reorder events."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import KafkaError, TopicAlreadyExistsError, UnknownTopicOrPartitionError, for_code
from aiokafka.partitioner import murmur2

from events.errors import EnvironmentFault
from events.log.kafka_requests import EARLIEST, LATEST, RETRY_SECONDS, TopicRequests, unpack
from events.log.kafka_settings import KafkaSettings

# Kafka keeps no note of how many partitions a topic once had, so every message does.
PARTITIONS_HEADER = "kroniek_partitions"
PREFERRED_REPLICAS = 3
# Kafka's own default, which leaves room for the headers of a message of 1 MB.
BATCH_BYTES = 1_048_588
FIRST_BATCH_BYTES = 2**16
RESTORE = "Restore the log onto a new topic (KRONIEK_KAFKA_TOPIC) with `kroniek recover`."


class Requirement(NamedTuple):
    value: str
    otherwise: str
    met_by: Callable[[Mapping[str, str]], bool] | None = None


REQUIREMENTS = {
    "retention.ms": Requirement("-1", "old events are deleted"),
    "retention.bytes": Requirement("-1", "events are deleted when the topic grows"),
    "cleanup.policy": Requirement(
        "delete",
        "only the last event of each delivery is kept",
        lambda config: "compact" not in config["cleanup.policy"],
    ),
    "unclean.leader.election.enable": Requirement("false", "a replica that missed events can become the leader"),
    "flush.messages": Requirement(
        "1",
        "an acknowledged event may be only in the memory of one broker",
        lambda config: config["flush.messages"] == "1" or int(config["min.insync.replicas"]) > 1,
    ),
    "max.message.bytes": Requirement(
        str(BATCH_BYTES), "large events are turned away", lambda config: int(config["max.message.bytes"]) >= BATCH_BYTES
    ),
}


class UnsafeTopic(EnvironmentFault):
    """The topic could lose or reorder events, or has done so."""


def partition_of(key: bytes, partitions: int) -> int:
    """Where Kafka's Java client would put the key, so that outside producers agree with Kroniek."""
    return int(murmur2(key) & 0x7FFFFFFF) % partitions


async def ensure_topic(admin: AIOKafkaAdminClient, settings: KafkaSettings) -> None:
    """Create the topic if it is missing. This comes first: asking about a topic's partitions can create it badly."""
    if await _configuration(admin, settings.topic) is not None:
        return
    replicas = settings.replicas or min(PREFERRED_REPLICAS, len((await admin.describe_cluster())["brokers"]))
    config = {key: requirement.value for key, requirement in REQUIREMENTS.items()}
    config["min.insync.replicas"] = str(replicas // 2 + 1)
    reply = await admin.create_topics([NewTopic(settings.topic, settings.partitions, replicas, topic_configs=config)])
    _, code, message = reply.topic_errors[0]
    if code not in (0, TopicAlreadyExistsError.errno):
        raise EnvironmentFault(
            f"Kafka would not create the topic {settings.topic}: {message or for_code(code).__name__} "
            "Change Kroniek's Kafka settings, or have the topic created as docs/kafka.md describes."
        )
    while await _configuration(admin, settings.topic) is None:
        await asyncio.sleep(RETRY_SECONDS)


async def inspect_configuration(admin: AIOKafkaAdminClient, topic: str) -> int:
    """Give the number of partitions, if the topic's settings are safe."""
    config = await _configuration(admin, topic)
    if config is None:
        raise UnsafeTopic(f"The Kafka topic {topic} is gone. {RESTORE}")
    partitions = (await admin.describe_topics([topic]))[0]["partitions"]
    # Kafka lowers the minimum to the number of replicas without a word.
    replicas = min(len(partition["replicas"]) for partition in partitions)
    config["min.insync.replicas"] = str(min(replicas, int(config["min.insync.replicas"])))
    unmet = {
        key: requirement
        for key, requirement in REQUIREMENTS.items()
        if not (requirement.met_by(config) if requirement.met_by else config[key].lower() == requirement.value)
    }
    if unmet:
        reasons = "".join(f"  {key} is {config[key]}, so {need.otherwise}.\n" for key, need in unmet.items())
        remedy = ",".join(f"{key}={need.value}" for key, need in unmet.items())
        raise UnsafeTopic(
            f"The Kafka topic {topic} is not safe for a ledger:\n{reasons}Mend it with: "
            f"kafka-configs.sh --bootstrap-server HOST:PORT --alter --topic {topic} --add-config {remedy}"
        )
    return len(partitions)


async def inspect_contents(requests: TopicRequests, partitions: int) -> None:
    """Refuse a topic that has lost its first events, or has gained partitions since they were written."""
    if starts := await requests.offsets(partitions, EARLIEST):
        raise UnsafeTopic(
            f"The Kafka topic {requests.topic} has lost {sum(starts.values())} of its oldest events. {RESTORE}"
        )
    unread = dict.fromkeys(await requests.offsets(partitions, LATEST), 0)
    while unread:
        for partition, fetched in (await requests.fetch(unread, FIRST_BATCH_BYTES)).items():
            for _, record in islice(unpack(fetched, 0), 1):
                require_partitions(requests.topic, _partitions_when_written(record) or partitions, partitions)
                del unread[partition]


def require_partitions(topic: str, then: int, now: int) -> None:
    if then != now:
        raise UnsafeTopic(
            f"The Kafka topic {topic} had {then} partitions and now has {now}, which would put a delivery's later "
            f"events out of order. {RESTORE}"
        )


def _partitions_when_written(record: Any) -> int | None:
    with suppress(AttributeError, KeyError, TypeError, ValueError):
        return int(dict(record.headers)[PARTITIONS_HEADER])
    return None


async def _configuration(admin: AIOKafkaAdminClient, topic: str) -> dict[str, str] | None:
    (reply,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
    code, message, _, _, entries = reply.resources[0]
    if code == UnknownTopicOrPartitionError.errno:
        return None
    if code:
        error: KafkaError = for_code(code)(message)
        raise error
    return {entry[0]: entry[1] for entry in entries}
