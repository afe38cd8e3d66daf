"""How to reach the Kafka cluster, and which topic is the log."""

import re
import ssl
from functools import cache
from typing import Any

import msgspec

from events.errors import WrongUsage

SASL_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
# A worker that was killed keeps its partitions this long. Brokers refuse less than six seconds, unless told otherwise.
SESSION_SECONDS = 10
SERVER = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\]):(\d{1,5})", re.ASCII)
# Kafka allows 249 characters; the rest is left for the processor's name in a consumer group's id.
TOPIC = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,199}")


class KafkaSettings(msgspec.Struct, frozen=True):
    """Each field but `servers` is the setting `kafka_<field>`."""

    servers: str
    topic: str = "kroniek.events"
    partitions: int = 12
    replicas: int = 0
    """Of a new topic; 0 means three, or as many brokers as there are."""
    tls: bool = False
    ca_file: str = ""
    cert_file: str = ""
    key_file: str = ""
    sasl_mechanism: str = ""
    username: str = ""
    password: str = ""
    session_seconds: int = SESSION_SECONDS

    def __post_init__(self) -> None:
        ports = [int(found[1]) if (found := SERVER.fullmatch(server)) else 0 for server in self.addresses]
        faults = {
            f"KRONIEK_KAFKA is {self.servers!r}. Write it as host:port, or several with commas between.": not all(
                0 < port < 2**16 for port in ports
            ),
            f"KRONIEK_KAFKA_TOPIC is {self.topic!r}. Use up to 200 letters, digits, dots, hyphens and underscores.": (
                not TOPIC.fullmatch(self.topic)
            ),
            "KRONIEK_KAFKA_PARTITIONS must be 1 or more.": self.partitions < 1,
            "KRONIEK_KAFKA_SESSION_SECONDS must be from 1 to 60.": not 1 <= self.session_seconds <= 60,
            "KRONIEK_KAFKA_REPLICAS must be 1 or more, or 0 to let Kroniek choose.": self.replicas < 0,
            f"KRONIEK_KAFKA_SASL_MECHANISM is {self.sasl_mechanism!r}. Use one of {', '.join(SASL_MECHANISMS)}.": (
                self.sasl_mechanism.upper() not in ("", *SASL_MECHANISMS)
            ),
            "SASL needs all of KRONIEK_KAFKA_SASL_MECHANISM, KRONIEK_KAFKA_USERNAME and KRONIEK_KAFKA_PASSWORD.": (
                len({bool(self.sasl_mechanism), bool(self.username), bool(self.password)}) > 1
            ),
            "KRONIEK_KAFKA_KEY_FILE needs KRONIEK_KAFKA_CERT_FILE too.": self.key_file and not self.cert_file,
        }
        for message, broken in faults.items():
            if broken:
                raise WrongUsage(message)

    def __repr__(self) -> str:
        """Without the password, since settings end up in logs."""
        return f"KafkaSettings({self.servers!r}, topic={self.topic!r})"

    @property
    def addresses(self) -> list[str]:
        return [server.strip() for server in self.servers.split(",")]

    @property
    def tls_context(self) -> ssl.SSLContext | None:
        """Naming a certificate turns TLS on: nobody who does so means to send plain text."""
        if self.tls or self.ca_file or self.cert_file:
            return _tls_context(self.ca_file, self.cert_file, self.key_file)
        return None

    def group(self, processor: str) -> str:
        """The consumer group of a processor. Two ledgers on one cluster share none."""
        return f"{self.topic}.{processor}"

    def client_options(self) -> dict[str, Any]:
        """The arguments that every aiokafka client takes."""
        transport = "SSL" if self.tls_context else "PLAINTEXT"
        options = {"bootstrap_servers": self.addresses, "client_id": "kroniek", "ssl_context": self.tls_context}
        if not self.sasl_mechanism:
            return {**options, "security_protocol": transport}
        return {
            **options,
            "security_protocol": f"SASL_{transport}",
            "sasl_mechanism": self.sasl_mechanism.upper(),
            "sasl_plain_username": self.username,
            "sasl_plain_password": self.password,
        }


@cache
def _tls_context(ca_file: str, cert_file: str, key_file: str) -> ssl.SSLContext:
    reading = ca_file
    try:
        context = ssl.create_default_context(cafile=ca_file or None)
        if cert_file:
            reading = f"{cert_file} {key_file}".strip()
            # An empty password, so that an encrypted key fails here and does not prompt inside a worker.
            context.load_cert_chain(cert_file, key_file or None, password="")
    except OSError as error:
        raise WrongUsage(
            f"Cannot use {reading} for TLS to Kafka ({error.strerror}). Name readable, unencrypted PEM files."
        ) from error
    return context
