"""Run tools in processes of their own, so that one that hangs or crashes costs one job and nothing else."""

import asyncio
import os
import pickle
import signal
import socket
import subprocess
import sys
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar

from msgspec import Meta, Struct

from events.errors import EnvironmentFault
from services.runtime import tool_worker
from services.workflow.tools import Job, ToolFailure

T = TypeVar("T")
# Small jobs travel together, so that a worker does not wait for the event loop between them.
CHUNK_JOBS = 40
CHUNK_BYTES = 8 * 2**20
# A job that runs longer than this gives up its turn, so that other deliveries get a worker.
LONG_JOB_SECONDS = 3
WATCH_SECONDS = 0.25
SLOWEST_BYTES_A_SECOND = 500_000
MEMORY_PER_BYTE = 4
MEMORY_GROWTH_LIMIT = 16 * 2**30
# Each worker has a core to itself at best.
_SINGLE_THREADED = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class ToolLimits(Struct, frozen=True):
    """The settings `tool_workers`, `tool_seconds` and `tool_memory_mb`. The last two are for the smallest file."""

    workers: Annotated[int, Meta(ge=0)] = 0
    seconds: Annotated[float, Meta(gt=0)] = 300
    memory_mb: Annotated[int, Meta(gt=0)] = 2048

    def seconds_for(self, job: Job[Any]) -> float:
        return job.effort * (self.seconds + job.size / SLOWEST_BYTES_A_SECOND)

    def memory_for(self, job: Job[Any]) -> int:
        return self.memory_mb * 2**20 + min(job.size * MEMORY_PER_BYTE, MEMORY_GROWTH_LIMIT)


class _Worker:
    """Started afresh, never forked: Siegfried's Go runtime hangs in a forked child."""

    def __init__(self) -> None:
        self._socket, theirs = socket.socketpair()
        root = str(Path(__file__).parents[2])
        path = os.pathsep.join(filter(None, (root, os.environ.get("PYTHONPATH"))))
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", tool_worker.__name__, str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=_SINGLE_THREADED | dict(os.environ) | {"PYTHONPATH": path},
                start_new_session=True,
            )
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    async def send(self, jobs: Sequence[Job[Any]]) -> None:
        if self._streams is None:
            self._streams = await asyncio.open_connection(sock=self._socket)
            if await self.receive() is None:
                raise EnvironmentFault("A worker process does not start. Check the machine's memory and limits.")
        calls = [pickle.dumps((job.function, job.arguments), pickle.HIGHEST_PROTOCOL) for job in jobs]
        self._streams[1].write(tool_worker.frame(calls))

    async def receive(self) -> tuple[int, Any] | None:
        """The next report, or nothing if the process died."""
        assert self._streams is not None
        reader = self._streams[0]
        try:
            size = int.from_bytes(await reader.readexactly(tool_worker.HEADER_BYTES))
            report: tuple[int, Any] = pickle.loads(await reader.readexactly(size))
        except (asyncio.IncompleteReadError, ConnectionError):
            return None
        return report

    def memory(self) -> int:
        """Resident bytes that are not a mapped file, where the system tells."""
        try:
            _, resident, shared, *_ = Path(f"/proc/{self.process.pid}/statm").read_text().split()
        except OSError:
            return 0
        return (int(resident) - int(shared)) * os.sysconf("SC_PAGE_SIZE")

    def kill(self) -> None:
        if self.process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)

    def close(self) -> None:
        self.kill()
        self.process.communicate()
        (self._streams[1] if self._streams else self._socket).close()


class _Turn:
    """One worker at one chunk of jobs, under watch."""

    def __init__(self, worker: _Worker, limits: ToolLimits, turns: asyncio.Semaphore) -> None:
        self.worker, self._limits = worker, limits
        self._turns: asyncio.Semaphore | None = turns
        self._job: Job[Any] | None = None
        self._since = 0.0
        self.stopped_because = ""

    def begin(self, job: Job[Any]) -> None:
        self._job, self._since = job, time.monotonic()

    def give_up(self) -> None:
        if self._turns:
            self._turns.release()
            self._turns = None

    async def watch(self) -> None:
        while not self.stopped_because:
            await asyncio.sleep(WATCH_SECONDS)
            if self._job is None:
                continue
            spent, seconds, memory = time.monotonic() - self._since, *self._allowed(self._job)
            if spent > LONG_JOB_SECONDS:
                self.give_up()
            if spent > seconds:
                self.stopped_because = f"gave no answer in {seconds:,.0f} seconds"
            elif self.worker.memory() > memory:
                self.stopped_because = f"took more than {memory // 2**20:,.0f} MB of memory"
        self.worker.kill()

    def _allowed(self, job: Job[Any]) -> tuple[float, int]:
        return self._limits.seconds_for(job), self._limits.memory_for(job)


class WorkerPool:
    def __init__(self, limits: ToolLimits) -> None:
        self._limits = limits
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.size = limits.workers or cores or 1
        self._turns = asyncio.Semaphore(self.size)
        self._processes = asyncio.Semaphore(4 * self.size + 4)
        self._idle: list[_Worker] = []
        self._preparing: asyncio.Future[Any] | None = None

    def prepare(self, job: Job[Any], *, everywhere: bool = False) -> None:
        runs = (self._map([job]) for _ in range(self.size if everywhere else 1))
        self._preparing = self._preparing or asyncio.gather(*runs, return_exceptions=True)

    async def map(self, jobs: Sequence[Job[T]]) -> list[T | ToolFailure]:
        if self._preparing:  # or a second worker would start on the same
            await asyncio.wait([self._preparing])
        return await self._map(jobs)

    async def _map(self, jobs: Sequence[Job[T]]) -> list[T | ToolFailure]:
        results: dict[int, T | ToolFailure] = {}
        pending = deque(enumerate(jobs))
        crashed: set[int] = set()
        share = min(CHUNK_JOBS, max(4, len(jobs) // self.size))

        async def work() -> None:
            while pending:
                await self._run(_take(pending, share), pending, results, crashed)

        tasks = [asyncio.create_task(work()) for _ in range(min(self.size, len(jobs)))]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        return [results[index] for index in range(len(jobs))]

    async def _run(
        self,
        chunk: deque[tuple[int, Job[T]]],
        pending: deque[tuple[int, Job[T]]],
        results: dict[int, T | ToolFailure],
        crashed: set[int],
    ) -> None:
        async with self._processes:
            turn = await self._take_turn()
            watch = asyncio.create_task(turn.watch())
            try:
                await turn.worker.send([job for _, job in chunk])
                while chunk:
                    index, job = chunk[0]
                    turn.begin(job)
                    report = await turn.worker.receive()
                    if report is None:
                        break
                    if report[0] == tool_worker.FAULT:
                        raise report[1]
                    results[index] = report[1] if report[0] == tool_worker.RESULT else ToolFailure(report[1])
                    chunk.popleft()
            finally:
                watch.cancel()
                turn.give_up()
                if chunk or turn.stopped_because or len(self._idle) >= self.size:
                    turn.worker.close()
                else:
                    self._idle.append(turn.worker)
        if chunk:
            # A process can be killed for reasons of the machine's own, so only a second crash counts against the job.
            index = chunk[0][0]
            if turn.stopped_because or index in crashed:
                results[chunk.popleft()[0]] = ToolFailure(turn.stopped_because or _death(turn.worker))
            crashed.add(index)
            pending.extend(chunk)

    async def _take_turn(self) -> _Turn:
        await self._turns.acquire()
        try:
            while self._idle and self._idle[-1].process.poll() is not None:
                self._idle.pop().close()
            return _Turn(self._idle.pop() if self._idle else _Worker(), self._limits, self._turns)
        except BaseException:
            self._turns.release()
            raise

    async def close(self) -> None:
        if self._preparing:
            self._preparing.cancel()
            await asyncio.gather(self._preparing, return_exceptions=True)
        while self._idle:
            self._idle.pop().close()


def _take(pending: deque[tuple[int, Job[T]]], most: int) -> deque[tuple[int, Job[T]]]:
    chunk = deque([pending.popleft()])
    size = chunk[0][1].size
    while pending and len(chunk) < most and (size := size + pending[0][1].size) <= CHUNK_BYTES:
        chunk.append(pending.popleft())
    return chunk


def _death(worker: _Worker) -> str:
    status = worker.process.returncode
    return f"crashed ({signal.strsignal(-status)})" if status < 0 else f"ended with status {status}"
