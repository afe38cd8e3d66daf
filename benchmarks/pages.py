"""The pages of a delivery of 50,000 files take at most three times as long as those of a delivery of 50.

Each size has an archive and a server of its own, with one stored folder of tiny files, and one refused delivery that
lacks as many. The two servers are asked in turn, over HTTP.
"""

import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx

from benchmarks import harness

ROUNDS = 31
# These count or sort all that matches, so they are printed without a target.
BY_THE_MATCHES = {"a search that every file matches": "/holdings?q=txt", "a facet of every file": "/holdings?kind=text"}


def fill(folder: Path, count: int) -> Path:
    for name in ("stored", "refused"):
        (folder / name).mkdir(parents=True)
    names = [f"letter{number:06}.txt" for number in range(count)]
    for name in names:
        (folder / "stored" / name).write_text(f"This is {name}.\n")
    (folder / "refused" / "checksums.md5").write_text("".join(f"{'0' * 32}  {name}\n" for name in names))
    (folder / "refused" / "note.txt").write_text("The letters follow.\n")
    harness.kroniek(folder / "home", "ingest", folder / "stored")
    command = [sys.executable, "-m", "services.cli", "ingest", str(folder / "refused")]
    refusal = subprocess.run(command, env=harness.environment(folder / "home"), stdout=subprocess.DEVNULL)
    assert refusal.returncode == 1
    return folder / "home"


@contextmanager
def serving(home: Path) -> Iterator[httpx.Client]:
    token = harness.kroniek(home, "token", "create", "benchmark", "--role", "admin")[0]["token"]
    command = [sys.executable, "-m", "services.cli", "serve", "--port", "0", "--no-work"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=harness.environment(home), text=True, **pipes) as server:
        try:
            url, headers = server.stdout.readline().split()[-1], {"Authorization": f"Bearer {token}"}
            with httpx.Client(base_url=url, headers=headers, timeout=600, trust_env=False) as client:
                yield client
        finally:
            server.send_signal(signal.SIGTERM)


def addresses(client: httpx.Client, count: int) -> dict[str, str]:
    def first(path: str, **query: str) -> str:
        return client.get(path, params=query).json()["items"][0]["id"]

    name = f"letter{count // 2:06}"
    delivery, refused = (first("/api/deliveries", status=status) for status in ("stored", "rejected"))
    aip, file = first("/api/aips"), first("/api/search", q=name)
    placed = client.get(f"/api/objects/{file}").json()
    representation = placed["representation"]
    own = {"delivery": delivery, "refusal": refused, "AIP": aip, "entity": placed["entity"], "file": file}
    return {
        "overview": "/",
        "list of deliveries": "/deliveries",
        "waiting": "/waiting",
        "holdings with facets": "/holdings",
        "search for one file": f"/holdings?q={name}",
        "branch of the tree": f"/holdings/{representation}/branch",
        "list of files": f"/id/{representation}",
        "list of files, from the middle": f"/id/{representation}?after={file}",
        **{what: f"/id/{id}" for what, id in own.items()},
        **{f"life of the {what}": f"/life/{id}" for what, id in own.items()},
    } | BY_THE_MATCHES


def seconds(client: httpx.Client, address: str) -> float:
    start = time.perf_counter()
    client.get(address, headers={"Accept": "text/html"}).raise_for_status()
    return time.perf_counter() - start


def main(scale: float) -> bool:
    counts, holding = (50, max(round(50_000 * scale), 51)), []
    with harness.scratch() as folder:
        homes = [fill(folder / str(count), count) for count in counts]
        with serving(homes[0]) as small, serving(homes[1]) as large:
            clients = (small, large)
            sides = [addresses(client, count) for client, count in zip(clients, counts, strict=True)]
            once = [1000 * seconds(client, "/") for client in clients]
            print(f"the first overview, which counts the new delivery: {once[0]:.0f} and {once[1]:.0f} ms")
            for what in sides[0]:
                rounds = [
                    [seconds(client, side[what]) for client, side in zip(clients, sides, strict=True)]
                    for _ in range(5 if what in BY_THE_MATCHES else ROUNDS)
                ]
                few, many = (1000 * statistics.median(times) for times in zip(*rounds, strict=True))
                told = f"{what}, {few:.1f} ms at {counts[0]} files and {many:.1f} ms at {counts[1]:,}"
                if what in BY_THE_MATCHES:
                    print(told)
                else:
                    holding.append(harness.report(f"{told}, times as long", many / few, at_most=3))
    return all(holding)


if __name__ == "__main__":
    sys.exit(not main(harness.scale(__doc__)))
