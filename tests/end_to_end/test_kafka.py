"""The ledger on a real broker, with its processors as Faust agents."""

import asyncio
import io
import ipaddress
import json
import uuid
from collections import defaultdict
from contextlib import AsyncExitStack, ExitStack
from datetime import UTC, datetime, timedelta
from itertools import chain

import fastavro
import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from events.errors import EnvironmentFault
from events.log import Message, kafka
from events.log.kafka_topic import partition_of
from events.model import originate
from events.vocabulary import Step
from services.operations.access import exports
from services.operations.finding import lookup
from services.operations.intake import deliveries
from services.operations.reprocessing import plans
from services.operations.reprocessing.selection import Selection
from services.processors.transfer import Transfer
from services.runtime.dev_broker import LOOPBACK, free_port
from services.runtime.ledger import open_ledger
from tests.support.archive import ROOT, TESTER
from tests.support.broker import running_broker
from tests.support.deliveries import read_tree
from tests.support.judges import assert_sound


@pytest.fixture
def archive(archive, kafka_settings):
    archive.configure(kafka=kafka_settings.servers, kafka_topic=kafka_settings.topic, kafka_partitions=3)
    return archive


async def read_as_an_outsider(settings):
    """With aiokafka, fastavro and the published schema files, and nothing of Kroniek's code."""
    schemas = {int(path.name[:4]): json.loads(path.read_text()) for path in (ROOT / "schemas/avro").glob("*.avsc")}
    schemas = {id: fastavro.parse_schema(schema) for id, schema in schemas.items()}
    events = []
    async with AIOKafkaConsumer(bootstrap_servers=settings.servers, auto_offset_reset="earliest") as consumer:
        partitions = [TopicPartition(settings.topic, number) for number in range(settings.partitions)]
        consumer.assign(partitions)
        for _ in range(sum((await consumer.end_offsets(partitions)).values())):
            message = await consumer.getone()
            event = fastavro.schemaless_reader(
                io.BytesIO(message.value[5:]), schemas[int.from_bytes(message.value[1:5])]
            )
            assert (message.value[0], message.key.decode()) == (0, event["stream"])
            assert dict(message.headers)["ce_type"].decode() == f"kroniek.{event['step']}"
            events.append(event)
    return events


async def test_the_corpus_is_stored_comes_back_the_same_and_outside_judges_agree(archive, corpus, tmp_path):
    async with archive.running() as ledger:
        result = await ledger.ingest(corpus / "formats")
        assert result.status == "stored"
        for format in ("files", "premis", "mets"):
            await exports.export(ledger, await lookup.find(ledger, result.aips[0]), format, tmp_path / format)
        await ledger.settle()
        recorded = await ledger.events()
        assert (await plans.plan(ledger, Selection())).outdated == []

    assert read_tree(tmp_path / "files", dates=True) == read_tree(corpus / "formats", dates=True)
    assert_sound(archive.home / "storage", corpus, tmp_path / "premis", tmp_path / "mets")
    outside = await read_as_an_outsider(archive.settings.kafka)
    assert {event["id"] for event in outside} == {event.id for event in recorded}


async def test_three_workers_of_one_processor_share_the_deliveries(archive, make_folder, monkeypatch):
    taken, react = defaultdict(list), Transfer.react

    def noted(worker, causes):
        taken[worker] += [cause.stream for cause in causes]
        return react(worker, causes)

    monkeypatch.setattr(Transfer, "react", noted)
    by_partition = defaultdict(list)
    for id in (str(uuid.UUID(int=number, version=4)) for number in range(30)):
        by_partition[partition_of(id.encode(), 3)].append(id)
    shares = sorted(ids[:2] for ids in by_partition.values())

    async with AsyncExitStack() as stack:
        workers = [await stack.enter_async_context(archive.running("transfer")) for _ in range(3)]
        members = [worker.runner._members[0] for worker in workers]
        while sorted(list(member.partitions) for member in members) != [[0], [1], [2]]:
            await asyncio.sleep(0.05)
        ledger = workers[0]
        for id in chain(*shares):
            await deliveries.submit(ledger, make_folder({"note.txt": id.encode()}, id), TESTER, id=id)
        await ledger.settle()
        received = [event.stream for event in await ledger.events() if event.step == Step.RECEIPT]

    assert sorted(map(sorted, taken.values())) == shares
    assert sorted(received) == sorted(chain(*shares))


def test_ingest_says_which_workers_are_missing_and_ends_when_they_come(archive, make_folder):
    ingest = archive.start("ingest", make_folder({"note.txt": b"note"}), "--json")
    assert "No worker answers. Start `kroniek work`" in ingest.stderr.readline()

    archive.run("work", "transfer", "virus-check", "--until-idle")
    status = archive.json("status")
    lags = {processor["name"]: processor["lag"] for processor in status["processors"]}
    assert lags["transfer"] == lags["virus-check"] == 0 < lags["completeness-validation"] == status["events"]
    why = {wait["what"]: wait["why"] for wait in status["waits"]}
    assert why["completeness-validation"] == "no worker runs completeness-validation; start `kroniek work`"

    archive.run("work", "--until-idle")
    assert json.loads(ingest.communicate(timeout=300)[0])["status"] == "stored"


def self_signed(folder):
    """A certificate for loopback, and a file with both it and its key."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=broker")
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(days=1), now + timedelta(days=1))
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(LOOPBACK))]), critical=False)
        .sign(key, hashes.SHA256())
        .public_bytes(serialization.Encoding.PEM)
    )
    secret = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (folder / "ca.pem").write_bytes(certificate)
    (folder / "both.pem").write_bytes(secret + certificate)
    return folder / "ca.pem", folder / "both.pem"


async def test_work_goes_on_after_a_broker_behind_tls_and_sasl_is_killed(
    new_archive, make_folder, tmp_path, monkeypatch
):
    authority, keys = self_signed(tmp_path)
    plain, secure = free_port(), free_port()
    broker = {
        "listeners": f"PLAINTEXT://{LOOPBACK}:{plain},SASL_SSL://{LOOPBACK}:{secure}",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": (
            'org.apache.kafka.common.security.plain.PlainLoginModule required user_archive="open sesame";'
        ),
        "listener.name.sasl_ssl.ssl.client.auth": "required",
        **{f"ssl.{store}.type": "PEM" for store in ("keystore", "truststore")},
        "ssl.keystore.location": keys,
        "ssl.truststore.location": authority,
        "broker.session.timeout.ms": 3000,
        "broker.heartbeat.interval.ms": 500,
    }
    right = {"ca_file": authority, "cert_file": keys, "sasl_mechanism": "plain", "password": "open sesame"}
    right = {f"kafka_{name}": value for name, value in right.items()}
    archive = new_archive(kafka=f"{LOOPBACK}:{secure}", kafka_partitions=2, kafka_username="archive", **right)

    with running_broker(tmp_path, plain, broker) as process, ExitStack() as afterwards:
        for wrong, reason in (("kafka_password", "Invalid username or password"), ("kafka_ca_file", "certificate")):
            archive.configure(**{wrong: {"kafka_password": "mistyped"}.get(wrong, "")})
            with pytest.raises(EnvironmentFault, match=reason):
                await open_ledger(archive.settings).__aenter__()
            archive.configure(**right)

        async with archive.running() as ledger:
            before = await ledger.ingest(make_folder({"before.txt": b"before"}, "before"))
            process.kill()
            process.wait()
            with monkeypatch.context() as hurried, pytest.raises(EnvironmentFault, match="Kafka at"):
                hurried.setattr(kafka, "PATIENCE_SECONDS", 0.5)
                await ledger.log.append([Message.of(originate(Step.EXTERNAL, "lost"))])

            afterwards.enter_context(running_broker(tmp_path, plain, broker))
            after = await ledger.ingest(make_folder({"after.txt": b"after"}, "after"))

    assert (before.status, after.status) == ("stored", "stored")
