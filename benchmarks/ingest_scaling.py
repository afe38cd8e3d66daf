"""Time per file does not grow with the delivery, and memory does not grow with a file."""

import sys
from functools import partial

from benchmarks import harness, inputs


def main(scale: float) -> bool:
    times = {}
    with harness.scratch() as folder:
        for count in (round(1000 * scale), round(10_000 * scale)):
            home, delivery = folder / f"home-{count}", inputs.small_files(folder / f"files-{count}", count)
            harness.kroniek(home, "status")  # A home's first command sets up its database.
            times[count] = harness.seconds(partial(harness.kroniek, home, "ingest", delivery))
            print(f"{count:,} files: {times[count]:.1f} s, {1000 * times[count] / count:.1f} ms a file", flush=True)
    linear = harness.report("ten times the files, times as long", times[max(times)] / times[min(times)], at_most=12)
    with harness.scratch() as folder:
        sound = inputs.noise_wav(folder / "noise.wav", round(4 * 2**30 * scale))
        peak = harness.peak_memory(partial(harness.kroniek, folder / "home", "ingest", sound))
        what = f"a WAV of {sound.stat().st_size / 2**30:.2f} GiB, MB for all processes with the database"
    return harness.report(what, peak / 1e6, at_most=500) and linear


if __name__ == "__main__":
    sys.exit(not main(harness.scale(__doc__)))
