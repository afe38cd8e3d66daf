"""A large upload and its download add little to the server's memory."""

import hashlib
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx

from benchmarks import harness

MIB = 2**20


@contextmanager
def serving(home: Path) -> Iterator[httpx.Client]:
    """The processors run apart, so that what an ingest takes is not counted as the transfer's."""
    (made,) = harness.kroniek(home, "token", "create", "benchmark", "--role", "operator")
    command = [sys.executable, "-m", "services.cli", "serve", "--port", "0", "--no-work"]
    environment = harness.environment(home)
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            assert server.stdout
            url, headers = server.stdout.readline().split()[-1].decode(), {"Authorization": f"Bearer {made['token']}"}
            with httpx.Client(base_url=url, headers=headers, timeout=3600, trust_env=False) as client:
                yield client
        finally:
            server.terminate()


def main(scale: float) -> bool:
    blocks, block = max(round(2048 * scale), 1), os.urandom(MIB)
    sent, received = hashlib.sha256(), hashlib.sha256()
    with harness.scratch() as folder, serving(folder / "home") as client:

        def content() -> Iterator[bytes]:
            for number in range(blocks):
                sent.update(data := number.to_bytes(8) + block[8:])
                yield data

        def upload() -> None:
            client.post("/api/deliveries?name=noise.bin", content=content()).raise_for_status()

        def download() -> None:
            with client.stream("GET", f"/api/files/{file['id']}/content") as answer:
                for chunk in answer.raise_for_status().iter_bytes():
                    received.update(chunk)

        def at_rest() -> int:
            return harness.peak_memory(lambda: [client.get("/api/aips") for _ in range(50)])

        added = {"upload": -at_rest() + harness.peak_memory(upload)}
        work = [sys.executable, "-m", "services.cli", "work", "--until-idle"]
        subprocess.run(work, env=harness.environment(folder / "home"), check=True, capture_output=True)
        (file,) = client.get("/api/search?category=file").json()["items"]
        added["download"] = -at_rest() + harness.peak_memory(download)
    if sent.digest() != received.digest():
        raise SystemExit("The download differs from the upload.")
    size = f"{blocks / 1024:.2f} GiB"
    held = [harness.report(f"{what} of {size}, MB added", one / 1e6, at_most=100) for what, one in added.items()]
    return all(held)


if __name__ == "__main__":
    sys.exit(not main(harness.scale(__doc__)))
