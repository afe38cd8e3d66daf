"""Run one Apache Kafka broker on loopback, without Docker, for trying Kroniek and for its tests.

`python -m services.runtime.dev_broker --port 9092` fetches the broker's jars through Maven, once, and then
becomes the Java process, so that a signal sent to it reaches the broker.
"""

import base64
import fcntl
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path
from typing import NoReturn

import click
import platformdirs

from events.errors import EnvironmentFault, KroniekError, WrongUsage

KAFKA_VERSION = "4.1.2"
LOOPBACK = "127.0.0.1"
VOTERS = "controller.quorum.voters"
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
POM = f"""\
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>kroniek</groupId><artifactId>dev-broker</artifactId><version>1</version><packaging>pom</packaging>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{KAFKA_VERSION}</version>
    </dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
  </dependencies>
</project>
"""
# The quick compiler and the simplest collector: this broker shares a few cores with its clients.
JVM_FLAGS = (
    "-Xms128m",
    "-Xmx768m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    # The one logger that says when the broker is ready.
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
)
SINGLE_BROKER = {
    "node.id": "1",
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "auto.create.topics.enable": "false",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "group.coordinator.append.linger.ms": "0",
    "offsets.topic.num.partitions": "1",
    "offsets.topic.replication.factor": "1",
    "offsets.retention.minutes": str(10 * 365 * 24 * 60),
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "log.cleaner.dedupe.buffer.size": str(16 * 2**20),
    "num.network.threads": "2",
    "num.io.threads": "4",
}
PACKAGES = {"java": "default-jre-headless (Java 17 or later)", "mvn": "maven"}


def missing_programs() -> list[str]:
    """The programs that running a broker needs and this machine lacks."""
    needed = ["java"] if _jar_folder().is_dir() else ["java", "mvn"]
    return [name for name in needed if shutil.which(name) is None]


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as listener:
        return int(listener.getsockname()[1])


def run(port: int, data: Path, overrides: dict[str, str]) -> NoReturn:
    """Replace this process with a broker that keeps its topics under `data`."""
    if missing := missing_programs():
        packages = " and ".join(PACKAGES[name] for name in missing)
        raise EnvironmentFault(f"Running a Kafka broker needs {' and '.join(missing)}. Install {packages}.")
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        raise EnvironmentFault(
            f"Cannot listen on {LOOPBACK}:{port} ({os.strerror(error.errno or 0)}). "
            "Choose another port: make kafka KAFKA_PORT=9192"
        ) from error
    java = ["java", *JVM_FLAGS, "-cp", f"{_fetch_jars()}/*"]
    properties = _write_properties(port, data, overrides)
    if not (data / "log" / "meta.properties").exists():
        # Brokers that are given the same voters form one cluster, and must agree on its id.
        name = uuid.uuid5(uuid.NAMESPACE_URL, overrides[VOTERS]) if VOTERS in overrides else uuid.uuid4()
        cluster = base64.urlsafe_b64encode(name.bytes).decode().rstrip("=")
        _call(
            [*java, "kafka.tools.StorageTool", "format", f"--cluster-id={cluster}", f"--config={properties}"],
            f"Kafka could not prepare {data}. Check that Java is version 17 or later and the folder is writable.",
        )
    click.echo(f"Starting Kafka {KAFKA_VERSION} with its data in {data}. Ctrl-C stops it. In another terminal:")
    click.echo(f"  export KRONIEK_KAFKA={LOOPBACK}:{port}")
    os.execvp("java", [*java, "kafka.Kafka", str(properties)])


def _jar_folder() -> Path:
    return platformdirs.user_cache_path("kroniek") / f"kafka-{KAFKA_VERSION}"


def _fetch_jars() -> Path:
    jars = _jar_folder()
    if jars.is_dir():
        return jars
    jars.parent.mkdir(parents=True, exist_ok=True)
    with (jars.parent / "kafka.lock").open("w") as lock, tempfile.TemporaryDirectory(dir=jars.parent) as work:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.is_dir():
            click.echo(f"Fetching Apache Kafka {KAFKA_VERSION} through Maven into {jars}")
            Path(work, "pom.xml").write_text(POM)
            options = ["-DincludeScope=runtime", f"-DoutputDirectory={work}/jars", f"-Dmaven.repo.local={work}/maven"]
            _call(
                ["mvn", "--batch-mode", "--quiet", "--file", f"{work}/pom.xml", COPY_JARS, *options],
                "Maven could not fetch Apache Kafka. Check the network and Maven's settings.",
            )
            # Renamed only when whole, so that an interrupted download is never taken for a finished one.
            Path(work, "jars").rename(jars)
    return jars


def _write_properties(port: int, data: Path, overrides: dict[str, str]) -> Path:
    node = overrides.get("node.id", SINGLE_BROKER["node.id"])
    voters = overrides.get(VOTERS) or f"{node}@{LOOPBACK}:{free_port()}"
    controller = dict(voter.strip().partition("@")[::2] for voter in voters.split(",")).get(node)
    if not controller:
        raise WrongUsage(f"{VOTERS} has no entry for node {node}. Add {node}@{LOOPBACK}:PORT.")
    clients = overrides.get("listeners", f"PLAINTEXT://{LOOPBACK}:{port}")
    settings = {
        **SINGLE_BROKER,
        "log.dirs": str(data / "log"),
        "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL",
        **overrides,
        VOTERS: voters,
        "advertised.listeners": clients,
        "listeners": f"{clients},CONTROLLER://{controller}",
    }
    data.mkdir(parents=True, exist_ok=True, mode=0o700)
    path = data / "server.properties"
    path.write_text("".join(f"{key}={_escaped(value)}\n" for key, value in settings.items()))
    return path


def _escaped(value: str) -> str:
    """Java reads a properties file as Latin-1, with backslash escapes."""
    units = value.encode("utf-16-be")
    codes = (int.from_bytes(units[at : at + 2]) for at in range(0, len(units), 2))
    return "".join(chr(code) if 0x20 <= code < 0x7F and chr(code) != "\\" else f"\\u{code:04x}" for code in codes)


def _call(command: list[str], failure: str) -> None:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise EnvironmentFault(f"{failure}\n{(done.stdout + done.stderr).strip()[-2000:]}")


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=9092, show_default=True)
@click.option("--data", type=click.Path(file_okay=False, path_type=Path), help="Where the topics are kept.")
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="A broker setting.")
def main(port: int, data: Path | None, settings: tuple[str, ...]) -> None:
    """Run one Apache Kafka broker on loopback, in the foreground."""
    try:
        if malformed := [setting for setting in settings if "=" not in setting]:
            raise WrongUsage(f"--set {malformed[0]} has no value. Write it as KEY=VALUE.")
        # Not under the cache: whoever ingests into this broker has the only copy of their log in it.
        folder = data or platformdirs.user_data_path("kroniek-kafka") / str(port)
        run(port, folder.resolve(), dict(setting.split("=", 1) for setting in settings))
    except (KroniekError, OSError) as error:
        click.echo(error, err=True)
        sys.exit(getattr(error, "exit_status", EnvironmentFault.exit_status))


if __name__ == "__main__":
    main()
