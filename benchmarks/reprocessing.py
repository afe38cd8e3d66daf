"""A dry run costs a fraction of a rebuild, and a small change a fraction of the ingest.

The holdings are 100,000 files of 20 kB in 100 deliveries. One file in a hundred is an MP3, which then stops being
preservable and is normalised to WAV. Each AIP that is touched has its METS and PREMIS written anew, so the change is
timed twice: with the recordings in a delivery of their own, and with some in every delivery.
"""

import io
import random
import sys
from functools import partial
from pathlib import Path

import av
import numpy

from benchmarks import harness, inputs

FILES = 100_000
DELIVERIES = 100
RATE = 22_050


def recording(number: int) -> bytes:
    """An MP3 of about 20 kB."""
    samples = numpy.frombuffer(random.Random(number).randbytes(2 * RATE), "int16").reshape(1, -1) // 8
    frame = av.AudioFrame.from_ndarray(samples, format="s16", layout="mono")
    frame.sample_rate = RATE
    buffer = io.BytesIO()
    with av.open(buffer, "w", "mp3") as container:
        stream = container.add_stream("libmp3lame", RATE, layout="mono", bit_rate=160_000)
        container.mux([*stream.encode(frame), *stream.encode(None)])  # type: ignore[attr-defined]
    return buffer.getvalue()


def make_deliveries(folder: Path, count: int, spread: bool) -> list[Path]:
    deliveries = [folder / f"delivery-{number:03}" for number in range(DELIVERIES)]
    for number in range(count):
        is_recording = number % 100 == 0 if spread else number < count // 100
        extension, content = ("mp3", recording(number)) if is_recording else inputs.small_file(number)
        path = deliveries[number * DELIVERIES // count] / f"{number:06}.{extension}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return deliveries


def measure(count: int, spread: bool) -> bool:
    with harness.scratch() as folder:
        home = folder / "home"
        kroniek = partial(harness.kroniek, home)
        deliveries = make_deliveries(folder, count, spread)
        (folder / "agreement.toml").write_text('name = "radio"\nnormalise = true\n')
        kroniek("agreement", "add", folder / "agreement.toml")
        ingest = harness.seconds(partial(kroniek, "ingest", *deliveries, "--agreement", "radio"))
        lines = kroniek("policy", "show")[0]["text"].splitlines(keepends=True)
        (folder / "policy.toml").write_text("".join(line for line in lines if '"fmt/134"' not in line))
        kroniek("policy", "set", folder / "policy.toml")
        holds = spread or dry_run(home, count)
        reports = []
        change = harness.seconds(lambda: reports.append(kroniek("reprocess")[0]["report"]))
        if reports[0]["steps"]["normalisation"]["after"] != {"success": count // 100}:
            raise SystemExit(f"Not every recording was normalised: {reports[0]['steps']}")
    aips = len(reports[0]["versions"])
    print(f"{count:,} files: ingest {ingest:.1f} s; normalising {count // 100:,} in {aips} AIPs {change:.1f} s")
    return (
        harness.report(f"1% of the files, in {aips} of the AIPs, % of the ingest", 100 * change / ingest, at_most=5)
        and holds
    )


def dry_run(home: Path, count: int) -> bool:
    """With the storage moved away, so that reading a stored file would fail."""
    plans = []
    (home / "storage").rename(home / "storage-away")
    dry = harness.seconds(lambda: plans.append(harness.kroniek(home, "reprocess", "--dry-run")[0]))
    (home / "storage-away").rename(home / "storage")
    if plans[0]["totals"]["files"] != count // 100:
        raise SystemExit(f"The dry run lists other files than the recordings: {plans[0]['totals']}")
    rebuild = harness.seconds(partial(harness.kroniek, home, "rebuild"))
    print(f"{count:,} files: dry run {dry:.1f} s, rebuild {rebuild:.1f} s")
    return harness.report("a dry run, as a share of a rebuild", dry / rebuild, at_most=0.2)


def main(scale: float) -> bool:
    count = max(1, round(FILES * scale / 100)) * 100
    return all([measure(count, spread=False), measure(count, spread=True)])


if __name__ == "__main__":
    sys.exit(not main(harness.scale(__doc__)))
