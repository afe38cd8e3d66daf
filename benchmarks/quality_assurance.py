"""Quality assurance of 1080i MPEG-2 at 50 Mb/s, beside the ffmpeg command with the same filters.

Usage: python -m benchmarks.quality_assurance [--scale 1.0]

Each side is a new process, so both pay for starting. Kroniek also looks for clipping, which the command does not.
"""

import argparse
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from services.media.quality.picture import FILTERS
from services.media.quality.sound import LOUDNESS_FILTER, SILENCE_DB

SECONDS = 60
TRACKS = 8
ROUNDS = 3
TARGET = 1.3
FFMPEG = ["ffmpeg", "-nostdin", "-v", "error", "-y"]
# XDCAM HD422, as broadcasters deliver it. The noise makes the encoder use its whole bit rate.
XDCAM = (
    "-vf noise=alls=12:allf=t,setfield=tff -c:v mpeg2video -pix_fmt yuv422p -flags +ildct+ilme -g 12 -bf 2 "
    "-b:v 50M -minrate 50M -maxrate 50M -bufsize 17825792 -c:a pcm_s24le"
)
ASSESS = """
import sys
from pathlib import Path
from events.terms.quality import Quality
from services.media.quality.assess import assess
assessed = assess(Path(sys.argv[1]), Quality())
assert assessed.tracks[0].frames == int(sys.argv[2]) and not assessed.findings, assessed
"""


def make_programme(path: Path, seconds: int) -> None:
    sources = "-f lavfi -i testsrc2=s=1920x1080:r=25 -f lavfi -i anoisesrc=r=48000:c=pink:a=0.3 -map 0"
    arguments = f"{sources} {'-map 1 ' * TRACKS} {XDCAM} -t {seconds}"
    subprocess.run([*FFMPEG, *arguments.split(), str(path)], check=True)


def timed(command: list[str]) -> tuple[float, float]:
    """Seconds on the clock, and on the processor."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(command, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - start, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help=f"the share of {SECONDS} s of video")
    seconds = max(round(SECONDS * parser.parse_args().scale), 1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "programme.mxf"
        make_programme(path, seconds)
        print(f"{seconds} s of 1080i MPEG-2 4:2:2 with {TRACKS} PCM tracks, {path.stat().st_size / 1e6:.0f} MB")
        filters = ["-vf", ",".join(FILTERS), "-af", f"{LOUDNESS_FILTER},silencedetect=n={SILENCE_DB}dB:d=0.4"]
        commands = {
            "ffmpeg": [*FFMPEG, "-i", str(path), "-map", "0:v", "-map", "0:a", *filters, "-f", "null", "-"],
            "Kroniek": [sys.executable, "-c", ASSESS, str(path), str(seconds * 25)],
        }
        rounds = [{name: timed(command) for name, command in commands.items()} for _ in range(ROUNDS)]
    for name in commands:
        wall, processor = (statistics.median(times[name][kind] for times in rounds) for kind in (0, 1))
        print(f"{name:8} {wall:6.2f} s  {seconds * 25 / wall:4.0f} frames/s  {processor:6.2f} s of processor time")
    ratio = statistics.median(times["Kroniek"][0] / times["ffmpeg"][0] for times in rounds)
    print(f"Kroniek / ffmpeg: {ratio:.2f} (median of {ROUNDS} rounds; the target is at most {TARGET})")
    return int(ratio > TARGET)


if __name__ == "__main__":
    sys.exit(main())
