"""An ingest beside the least that the same work could cost."""

import statistics
import subprocess
import sys
from functools import partial

from benchmarks import harness, inputs
from benchmarks.faults.brokers import running_cluster
from benchmarks.speed import plain
from benchmarks.speed.bench import RUNS, Bench, ingest

NO_SIGNAL_CHECKS = 'name = "no-signal-checks"\n[checks]\nquality-assurance = "off"\n'


def small_files(bench: Bench) -> bool:
    count = bench.scaled(10_000)
    delivery, home = bench.files(count), bench.home("plain")
    command = [sys.executable, "-m", plain.__name__, str(delivery), str(bench.folder / "plain")]
    floor = harness.seconds(partial(subprocess.run, command, env=harness.environment(home), check=True))
    with harness.usage() as used:
        own = ingest(home, delivery)
    print(f"{count:,} files: Kroniek {own:.1f} s ({used}), one plain process {floor:.1f} s", flush=True)
    return harness.report("small files, times the plain process", own / floor, at_most=1)


def large_wav(bench: Bench) -> bool:
    home, sound = bench.home("wav"), inputs.noise_wav(bench.folder / "noise.wav", max(bench.scaled(2**30), 2**20))
    (bench.folder / "agreement.toml").write_text(NO_SIGNAL_CHECKS)
    harness.kroniek(home, "agreement", "add", bench.folder / "agreement.toml")
    pairs = [
        (
            harness.seconds(partial(plain.copy_and_hash, sound, bench.folder / f"copy-{run}.wav")),
            ingest(home, sound, "--agreement", "no-signal-checks"),
        )
        for run in range(RUNS)
    ]
    floor, own = map(statistics.median, zip(*pairs, strict=True))
    print(f"a WAV of {sound.stat().st_size:,} bytes, median of {RUNS}: Kroniek {own:.1f} s, one pass {floor:.1f} s")
    return harness.report("a large WAV, times copying and hashing it", own / floor, at_most=2.5)


def on_kafka(bench: Bench) -> bool:
    """The broker and one worker are running beforehand, as they would be."""
    count = bench.scaled(5000)
    delivery = bench.files(count)
    embedded = ingest(bench.home("embedded"), delivery)
    with running_cluster(bench.folder, 1) as cluster:
        address = cluster.brokers[0].address
        environment = harness.environment(bench.folder / "home-kafka", kafka=address)
        with subprocess.Popen([sys.executable, "-m", "services.cli", "work"], env=environment) as worker:
            try:
                kafka = ingest(bench.home("kafka", kafka=address), delivery, kafka=address)
            finally:
                worker.terminate()
    print(f"{count:,} files: on Kafka {kafka:.1f} s, on the embedded log {embedded:.1f} s", flush=True)
    return harness.report("on Kafka, times the embedded log", kafka / embedded, at_most=2.5)
