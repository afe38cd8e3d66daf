"""The faults. Each says whether it struck; one that found nothing to strike is tried again."""

import os
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from random import Random

from benchmarks.faults.archive import PATIENCE_SECONDS, SAMPLE_SECONDS, Archive, await_that, kill
from benchmarks.faults.brokers import TOPIC
from services.runtime.database import DATABASE_FAULTS
from services.runtime.runners import processor_kinds

Fault = Callable[[Archive, Random], bool]
FULL_SECONDS = 4
SILENT_SECONDS = 2

# The session that runs a processor on the embedded log holds an advisory lock of that name.
_RUNNING = """
    SELECT pid, state_change < now() - interval '{seconds} seconds' FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND granted AND mode = 'ExclusiveLock'
      AND (classid::bigint << 32 | objid::bigint) = hashtextextended('kroniek.run.{name}', 0)
"""
_END_SILENT = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE pid = {pid} OR state = 'idle in transaction' AND state_change < now() - interval '{seconds} seconds'
"""


def _readers() -> list[str]:
    return [kind.name() for kind in processor_kinds() if kind.reacts_to]


def _groups(names: list[str]) -> list[str]:
    return [f"{TOPIC}.{name}" for name in names]


def kill_worker(archive: Archive, chance: Random) -> bool:
    return kill(archive.busiest_worker())


def kill_command(archive: Archive, chance: Random) -> bool:
    commands = [command for command in archive.living() if command not in archive.workers]
    return bool(commands) and kill(chance.choice(commands))


def kill_database(archive: Archive, chance: Random) -> bool:
    """The server alone, whose sessions then find out one by one, or all its processes at once."""
    with suppress(OSError, IndexError):
        lines = (archive.database.data / "postmaster.pid").read_text().splitlines()
        # Only a server that says it is ready, and whose folder is ours, is surely the one that we started.
        if lines[7].strip() == "ready" and os.path.samefile(f"/proc/{lines[0]}/cwd", archive.database.data):
            children = Path(f"/proc/{lines[0]}/task/{lines[0]}/children").read_text().split()
            for pid in [lines[0], *children] if chance.random() < 0.5 else lines[:1]:
                with suppress(ProcessLookupError):
                    os.kill(int(pid), signal.SIGKILL)
            return True
    return False


def kill_broker(archive: Archive, chance: Random) -> bool:
    """A lone broker is started again. One of a cluster stays dead, also during the checks."""
    assert archive.cluster
    if not (broker := archive.cluster.busiest_leader()):
        return False
    broker.kill()
    if len(archive.cluster.brokers) == 1:
        broker.start()
    return True


def freeze_worker(archive: Archive, chance: Random) -> bool:
    """It wakes with work in hand that has since gone to another, and carries on until it finds that out."""
    worker = archive.busiest_worker()
    worker.signal(signal.SIGSTOP)
    try:
        moved = _partitions_move(archive) if archive.cluster else _processors_move(archive)
        time.sleep(chance.uniform(0, 2))
        return moved and worker.status is None
    finally:
        worker.signal(signal.SIGCONT)


def _partitions_move(archive: Archive) -> bool:
    from services.runtime.faust_consumer import SESSION_SECONDS

    def moved() -> bool:
        assert archive.cluster
        archive.keep_workers()
        time.sleep(1)
        return bool(archive.cluster.all_have(_groups(_readers()), members=len(archive.workers) - 1))

    # Before that, the one member of a group could still be the frozen worker.
    time.sleep(SESSION_SECONDS)
    await_that("the partitions of a frozen worker had moved", moved)
    return True


def _processors_move(archive: Archive) -> bool:
    """PostgreSQL ends a frozen worker's sessions after a minute. The harness has it do so sooner."""
    running = _RUNNING.format(seconds=SILENT_SECONDS, name=_readers()[0])
    time.sleep(SILENT_SECONDS + SAMPLE_SECONDS)
    with suppress(*DATABASE_FAULTS):
        for frozen in (pid for pid, silent in archive.sql(running) if silent):
            archive.sql(_END_SILENT.format(pid=frozen, seconds=SILENT_SECONDS))

            def moved(frozen: int = frozen) -> bool:
                archive.keep_workers()
                return any(pid != frozen for pid, _ in archive.sql(running))

            await_that("the processors of a frozen worker had moved", moved)
            return True
    return False


def reset_offsets(archive: Archive, chance: Random) -> bool:
    """Half of the processors go back to the start, or part of the way. As in Kafka, none may be running."""
    names, share = chance.sample(_readers(), len(_readers()) // 2), chance.choice((0, chance.random()))
    for worker in archive.workers:
        worker.end(signal.SIGTERM)
    archive.hung += [worker for worker in archive.workers if worker.wait(PATIENCE_SECONDS) is None]
    if cluster := archive.cluster:
        await_that("the groups were empty", lambda: cluster.all_have(_groups(_readers()), members=0))
        return bool(cluster.rewind(_groups(names), share))
    archive.kill_all()
    rewind = f"UPDATE runtime.positions SET position = position * {share} WHERE processor = ANY(ARRAY{names})"
    with suppress(*DATABASE_FAULTS):
        return bool(archive.sql(f"{rewind} RETURNING 1"))
    return False


def fill_disk(archive: Archive, chance: Random) -> bool:
    """It has struck only if a command says that a write found no room."""
    disk, room = chance.choice(archive.disks), chance.choice((0, chance.randrange(60_000)))
    living, first_new = archive.living(), len(archive.started)

    def refusals() -> int:
        return sum(one.complaints.count("No space left") for one in (*living, *archive.started[first_new:]))

    before, deadline = refusals(), time.monotonic() + FULL_SECONDS
    try:
        if not disk.leave_room(room):
            return False
        while refusals() == before:
            if time.monotonic() > deadline:
                return False
            time.sleep(SAMPLE_SECONDS)
        time.sleep(chance.uniform(0, 1))
        return True
    finally:
        disk.make_room()


# Those that take long come less often.
WEIGHTS: dict[Fault, int] = {
    kill_worker: 32,
    kill_command: 20,
    kill_database: 25,
    fill_disk: 12,
    freeze_worker: 5,
    reset_offsets: 3,
    kill_broker: 3,
}


def name_of(fault: Fault) -> str:
    return fault.__name__.replace("_", "-")


def schedule(kinds: list[Fault], count: int, brokers: int, chance: Random) -> list[Fault]:
    """Every kind once, as far as the count allows, and the rest by weight, in a seeded order."""
    # A cluster loses one broker, early, and works on without it.
    once: list[Fault] = [kill_broker] if brokers > 1 and kill_broker in kinds else []
    kinds = [kind for kind in kinds if kind not in once]
    more = chance.choices(kinds, [WEIGHTS[kind] for kind in kinds], k=count) if kinds else []
    drawn = [*kinds, *more][: count - len(once)]
    chance.shuffle(drawn)
    # A reset has lost work done after all, which would hide the loss. So none comes in the last quarter.
    early = len(drawn) * 3 // 4
    for late in range(early, len(drawn)):
        if drawn[late] is reset_offsets:
            other = chance.choice([n for n in range(early) if drawn[n] is not reset_offsets] or [late])
            drawn[late], drawn[other] = drawn[other], drawn[late]
    drawn[len(drawn) // 4 : len(drawn) // 4] = once
    return drawn
