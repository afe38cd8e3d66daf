"""A dry run costs a fraction of a rebuild, and a small change a fraction of the ingest.

The holdings are 100,000 files of 20 kB in deliveries of 1,000, and are ingested once. One delivery is all MP3, and the
others have some FLAC each. Either is 1% of the files. Three changes follow:

1. A threshold changes for the MP3s, which are checked again.
2. MP3 stops being preservable, so each is converted to a WAV that passes all steps itself.
3. The same for FLAC. This one touches every other AIP, and each has its METS and PREMIS written anew.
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
DELIVERY_FILES = 1000
RATE = 22_050
# The encoder, and the number of samples that come to about 20 kB.
RECORDINGS = {"mp3": ("libmp3lame", RATE), "flac": ("flac", RATE // 2)}
MP3, FLAC = "fmt/134", "fmt/279"
# Noise can match the signature of another format.
LEAST_SHARE = 0.98


def recording(number: int, format: str) -> tuple[str, bytes]:
    encoder, length = RECORDINGS[format]
    samples = numpy.frombuffer(random.Random(number).randbytes(2 * length), "int16").reshape(1, -1) // 8
    frame = av.AudioFrame.from_ndarray(samples, format="s16", layout="mono")
    frame.sample_rate = RATE
    buffer = io.BytesIO()
    with av.open(buffer, "w", format) as container:
        stream = container.add_stream(encoder, RATE, layout="mono", bit_rate=160_000)
        container.mux([*stream.encode(frame), *stream.encode(None)])  # type: ignore[attr-defined]
    return format, buffer.getvalue()


def make_deliveries(folder: Path, count: int) -> list[Path]:
    for number in range(count):
        rest = number - count // 100
        if rest < 0:
            extension, content = recording(number, "mp3")
        else:
            extension, content = inputs.small_file(number) if rest % 99 else recording(number, "flac")
        path = folder / ("radio" if rest < 0 else f"mixed-{rest // DELIVERY_FILES:03}") / f"{number:06}.{extension}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return sorted(folder.iterdir())


def ingest(folder: Path, home: Path, count: int) -> float:
    *mixed, radio = make_deliveries(folder / "deliveries", count)
    agree(home, "mixed")
    agree(home, "radio")
    # The default policy would have each PNG and JPEG normalised too, and a slower ingest would flatter the change.
    edit_policy(home, "preservable_formats = [", 'preservable_formats = ["image/png", "image/jpeg",')
    ingesting = partial(harness.kroniek, home, "ingest", "--agreement")
    return harness.seconds(lambda: (ingesting("mixed", *mixed), ingesting("radio", radio)))


def agree(home: Path, name: str, more: str = "") -> None:
    draft = home.parent / "agreement.toml"
    draft.write_text(f'name = "{name}"\nnormalise = true\n{more}')
    harness.kroniek(home, "agreement", "add", draft)


def is_one_percent(found: int, count: int) -> bool:
    return LEAST_SHARE * count <= 100 * found <= count


def edit_policy(home: Path, old: str, new: str) -> None:
    draft = home.parent / "policy.toml"
    draft.write_text(harness.kroniek(home, "policy", "show")[0]["text"].replace(old, new))
    harness.kroniek(home, "policy", "set", draft)


def dry_run(home: Path, count: int) -> bool:
    """With the storage moved away, so that reading a stored file would fail."""
    plans = []
    (home / "storage").rename(home / "storage-away")
    dry = harness.seconds(lambda: plans.append(harness.kroniek(home, "reprocess", "--dry-run")[0]))
    (home / "storage-away").rename(home / "storage")
    if not is_one_percent(plans[0]["totals"]["files"], count):
        raise SystemExit(f"The dry run lists other files than the MP3s: {plans[0]['totals']}")
    rebuild = harness.seconds(partial(harness.kroniek, home, "rebuild"))
    print(f"{count:,} files: dry run {dry:.1f} s, rebuild {rebuild:.1f} s")
    return harness.report("a dry run, as a share of a rebuild", dry / rebuild, at_most=0.2)


def change(home: Path, count: int, ingest_seconds: float, step: str) -> bool:
    reports = []
    seconds = harness.seconds(lambda: reports.append(harness.kroniek(home, "reprocess")[0]["report"]))
    done, aips = reports[0]["steps"][step]["after"].get("success", 0), len(reports[0]["versions"])
    if not is_one_percent(done, count):
        raise SystemExit(f"{step} did not succeed for 1% of the files: {reports[0]['steps']}")
    print(f"{count:,} files: ingest {ingest_seconds:.1f} s; {step} of {done:,} {seconds:.1f} s")
    share = 100 * seconds / ingest_seconds
    return harness.report(f"{step} of 1% of the files, in {aips} of the AIPs, % of the ingest", share, at_most=5)


def main(scale: float) -> bool:
    count = max(1, round(FILES * scale / 100)) * 100
    with harness.scratch() as folder:
        home = folder / "home"
        run = partial(change, home, count, ingest(folder, home, count))
        agree(home, "radio", "quality = { silence_seconds = 5 }")
        holds = [dry_run(home, count), run("quality-assurance")]
        for format in (MP3, FLAC):
            edit_policy(home, f'"{format}",', "")
            holds.append(run("normalisation"))
    return all(holds)


if __name__ == "__main__":
    sys.exit(not main(harness.scale(__doc__)))
