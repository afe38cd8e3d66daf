"""The faults. Each is lifted before it returns, and says whether it struck."""

import os
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from random import Random

from benchmarks.faults import brokers
from benchmarks.faults.archive import PARTITIONS, TOPIC, Archive
from services.runtime.embedded_database import MAJOR_VERSION
from services.runtime.runners import processor_kinds

# Longer than a consumer's session, so that its partitions move.
FREEZE_SECONDS = 14


def kill_worker(archive: Archive, chance: Random) -> bool:
    worker = chance.choice(archive.workers)
    worker.kill()
    worker.wait()
    return True


def kill_command(archive: Archive, chance: Random) -> bool:
    commands = [process for process in archive.living() if process not in archive.workers]
    if commands:
        chance.choice(commands).kill()
    return bool(commands)


def kill_database(archive: Archive, chance: Random) -> bool:
    with suppress(OSError, IndexError):
        pid_file = archive.home / "database" / MAJOR_VERSION / "postmaster.pid"
        lines = pid_file.read_text().splitlines()
        # Only a server that says it is ready, and whose folder is ours, is surely the one that we started.
        if lines[7].strip() == "ready" and os.path.samefile(f"/proc/{lines[0]}/cwd", pid_file.parent):
            os.kill(int(lines[0]), signal.SIGKILL)
            return True
    return False


def kill_broker(archive: Archive, chance: Random) -> bool:
    broker = chance.choice(archive.brokers)
    broker.kill()
    time.sleep(chance.uniform(0, 2) if len(archive.brokers) == 1 else FREEZE_SECONDS)
    broker.start()
    return True


def freeze_worker(archive: Archive, chance: Random) -> bool:
    worker = chance.choice(archive.workers)
    worker.send_signal(signal.SIGSTOP)
    time.sleep(FREEZE_SECONDS if archive.brokers else chance.uniform(1, 3))
    worker.send_signal(signal.SIGCONT)
    return True


def reset_offsets(archive: Archive, chance: Random) -> bool:
    for worker in archive.workers:
        worker.terminate()
    for worker in archive.workers:
        worker.wait()
    if not archive.brokers:
        return bool(archive.sql("DELETE FROM runtime.positions RETURNING 1"))
    groups = [f"{TOPIC}.{kind.name()}" for kind in processor_kinds()]
    return brokers.rewind(archive.servers, TOPIC, PARTITIONS, groups) > 0


def fill_disk(archive: Archive, chance: Random) -> bool:
    assert archive.disk
    ballast, room = archive.disk / "ballast", os.statvfs(archive.disk)
    with ballast.open("wb") as file, suppress(OSError):
        os.posix_fallocate(file.fileno(), 0, room.f_bavail * room.f_frsize - chance.randrange(100_000))
    time.sleep(chance.uniform(2, 5))
    struck = ballast.stat().st_size > 0
    ballast.unlink()
    return struck


def possible(archive: Archive) -> dict[Callable[[Archive, Random], bool], int]:
    """The faults that this archive can have, with their weights. Those that take long come less often."""
    weights = {kill_worker: 8, kill_command: 3, kill_database: 4, freeze_worker: 1, reset_offsets: 1}
    return weights | ({kill_broker: 2} if archive.brokers else {}) | ({fill_disk: 2} if archive.disk else {})
