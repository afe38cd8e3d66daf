"""docker-compose.yml, as far as it can be tried without a Docker engine."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest
import yaml

from services.runtime import dev_broker
from services.runtime.dev_broker import LOOPBACK, free_port
from services.runtime.ledger import CONNECTIONS
from services.runtime.runners import processor_kinds
from tests.support.archive import PATIENCE_SECONDS, ROOT, eventually
from tests.support.broker import running_broker
from tests.support.forks import forked_commands

FILE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(FILE.read_text())["services"]
OWN = {name: service for name, service in SERVICES.items() if "build" in service}
# The broker's settings that speak of the container's network and disk.
PLACES = ("listeners", "advertised.listeners", "controller.quorum.voters", "log.dirs")


def test_each_processor_has_a_container_of_its_own():
    workers = {name: service["command"] for name, service in OWN.items() if name != "web"}

    assert workers == {kind.name(): ["work", kind.name()] for kind in processor_kinds()}, (
        "add a line for each new processor to docker-compose.yml"
    )
    assert "--no-work" in OWN["web"]["command"]


def test_every_service_is_watched_keeps_its_data_and_is_closed_to_other_machines():
    assert all(service["healthcheck"]["test"] and service["volumes"] for service in SERVICES.values())
    assert [port for service in SERVICES.values() for port in service.get("ports", ())] == ["127.0.0.1:8000:8000"]
    assert SERVICES["kafka"]["image"].endswith(f":{dev_broker.KAFKA_VERSION}")
    allowed = re.search(r"max_connections=(\d+)", " ".join(SERVICES["postgres"]["command"]))
    assert int(allowed[1]) > len(OWN) * (CONNECTIONS + 2)


def test_compose_accepts_the_file_but_not_without_a_password(tmp_path):
    program = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
    if not shutil.which(program[0]) or subprocess.run([*program, "version"], capture_output=True).returncode:
        pytest.skip("Docker Compose is not installed")
    # A copy, away from any .env of the developer's.
    command = [*program, "--file", shutil.copy(FILE, tmp_path), "config"]

    def config(**variables):
        variables["PATH"] = os.environ["PATH"]
        return subprocess.run(command, env=variables, cwd=tmp_path, capture_output=True, text=True)

    refused, accepted = config(), config(POSTGRES_PASSWORD="p@ss/word")
    assert refused.returncode and "POSTGRES_PASSWORD" in refused.stderr
    assert accepted.returncode == 0, accepted.stderr
    assert yaml.safe_load(accepted.stdout)["services"]["transfer"]["environment"]["PGPASSWORD"] == "p@ss/word"


def settings_of(service, prefix):
    given = SERVICES[service]["environment"]
    return {name.removeprefix(prefix): value for name, value in given.items() if name.startswith(prefix)}


def is_healthy(service, environment):
    kind, *command = (word.replace("$$", "$") for word in service["healthcheck"]["test"])
    command = ["sh", "-c", *command] if kind == "CMD-SHELL" else command
    command = [sys.executable if word == "python" else word for word in command]
    return subprocess.run(command, env=environment, capture_output=True).returncode == 0


def test_the_commands_start_turn_healthy_and_store_a_delivery_between_them(archive, clamd, make_folder, tmp_path):
    """Each service is a process here, with the file's command, settings and health check, on loopback."""
    broker = {name.lower().replace("_", "."): value for name, value in settings_of("kafka", "KAFKA_").items()}
    broker = {name: value for name, value in broker.items() if name not in PLACES}
    port, web_port = free_port(), free_port()
    clamd.start(**settings_of("clamd", "CLAMD_CONF_"))
    archive.configure(kafka=f"{LOOPBACK}:{port}", clamd=clamd.address, http_host=LOOPBACK, http_port=web_port)
    archive.configure(kafka_partitions=2, tool_workers=1)
    environments = {
        name: {variable: value for variable, value in service["environment"].items() if "${" not in value}
        | archive.environment
        | {"KRONIEK_HEALTH_FILE": str(tmp_path / f"{name}.healthy")}
        for name, service in OWN.items()
    }
    assert not any(is_healthy(OWN[name], environments[name]) for name in ("web", "transfer"))

    with running_broker(tmp_path, port, broker), forked_commands(archive.folder) as start:
        processes = {name: start(OWN[name]["command"], environments[name], tmp_path / name) for name in OWN}

        def has_started(name):
            assert processes[name].is_alive(), (tmp_path / name).read_text()
            return is_healthy(OWN[name], environments[name])

        for name in OWN:
            eventually(lambda name=name: has_started(name))
        delivery = make_folder({"note.txt": b"note\n"})
        start(["ingest", str(delivery), "--json"], environments["web"], tmp_path / "result").join(PATIENCE_SECONDS)

        result = json.loads((tmp_path / "result").read_text().splitlines()[-1])
        assert (result["status"], result["unscanned"]) == ("stored", 0)
        for process in processes.values():
            process.terminate()
        for name, process in processes.items():
            process.join(PATIENCE_SECONDS)
            assert process.exitcode == 0, (name, (tmp_path / name).read_text())
