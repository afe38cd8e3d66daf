"""A hundred readers of the whole feed slow an ingest by at most a half.

The server runs the processors too, and the readers are on the same machine, so all of them share its cores.
"""

import asyncio
import os
import subprocess
import sys
import time
from pathlib import Path

from benchmarks import harness, inputs

READERS = 100
ROUNDS = 2
PATIENCE_SECONDS = 120
EVENT = b"\ndata: "


class Reader(asyncio.Protocol):
    """Takes every byte, and counts the events."""

    def __init__(self) -> None:
        self.events, self.tail = 0, b""
        self.answered = asyncio.Event()

    def data_received(self, data: bytes) -> None:
        data = self.tail + data
        self.events += data.count(EVENT)
        self.tail = data[1 - len(EVENT) :]
        self.answered.set()


async def ingest_seconds(home: Path, delivery: Path, port: int, token: str, readers: int) -> float:
    """Until the delivery is stored. After that, each reader must turn out to have got all of its events."""
    request = "GET /api/events?cursor=now HTTP/1.1\r\nHost: localhost\r\nAccept: text/event-stream\r\n"
    connections = [
        await asyncio.get_running_loop().create_connection(Reader, "127.0.0.1", port) for _ in range(readers)
    ]
    for transport, reader in connections:
        transport.write(f"{request}Authorization: Bearer {token}\r\n\r\n".encode())
        await reader.answered.wait()
    os.sync()
    start = time.perf_counter()
    (result,) = await asyncio.to_thread(harness.kroniek, home, "ingest", delivery)
    seconds = time.perf_counter() - start
    if readers:
        events = len(await asyncio.to_thread(harness.kroniek, home, "events", result["delivery"]))
        async with asyncio.timeout(PATIENCE_SECONDS):
            while any(reader.events < events for _, reader in connections):
                await asyncio.sleep(0.1)
    for transport, _ in connections:
        transport.close()
    await asyncio.sleep(0)
    return seconds


def main(scale: float) -> bool:
    times: dict[int, list[float]] = {0: [], READERS: []}
    with harness.scratch() as folder:
        home, delivery = folder / "home", inputs.small_files(folder / "files", max(round(1000 * scale), 4))
        (made,) = harness.kroniek(home, "token", "create", "benchmark", "--role", "auditor")
        command, environment = [sys.executable, "-m", "services.cli", "serve", "--port", "0"], harness.environment(home)
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
            try:
                assert server.stdout
                port = int(server.stdout.readline().rpartition(b":")[2])
                harness.kroniek(home, "ingest", inputs.small_files(folder / "warm-up", 8))
                for readers in [0, READERS] * ROUNDS:
                    times[readers].append(asyncio.run(ingest_seconds(home, delivery, port, made["token"], readers)))
                    print(f"{readers} readers: {times[readers][-1]:.1f} s", flush=True)
            finally:
                server.terminate()
    return harness.report(f"with {READERS} readers, times as long", sum(times[READERS]) / sum(times[0]), at_most=1.5)


if __name__ == "__main__":
    sys.exit(not main(harness.scale(__doc__)))
