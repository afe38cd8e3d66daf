"""Quality assurance of 1080i MPEG-2 at 50 Mb/s, beside the ffmpeg command with the same filters.

Each side is a new process, so both pay for starting. Kroniek also looks for clipping, which the command does not.
"""

import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks import harness
from services.media.quality.picture import FILTERS
from services.media.quality.sound import LOUDNESS_FILTER, SILENCE_DB

SECONDS = 60
TRACKS = 8
ROUNDS = 3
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


def main(scale: float) -> bool:
    length = max(round(SECONDS * scale), 1)
    with harness.scratch() as folder:
        path = folder / "programme.mxf"
        make_programme(path, length)
        print(f"{length} s of 1080i MPEG-2 4:2:2 with {TRACKS} PCM tracks, {path.stat().st_size / 1e6:.0f} MB")
        filters = ["-vf", ",".join(FILTERS), "-af", f"{LOUDNESS_FILTER},silencedetect=n={SILENCE_DB}dB:d=0.4"]
        commands = {
            "ffmpeg": [*FFMPEG, "-i", str(path), "-map", "0:v", "-map", "0:a", *filters, "-f", "null", "-"],
            "Kroniek": [sys.executable, "-c", ASSESS, str(path), str(length * 25)],
        }
        run = partial(subprocess.run, check=True, cwd=harness.ROOT)
        rounds = [
            {name: harness.seconds(partial(run, command)) for name, command in commands.items()} for _ in range(ROUNDS)
        ]
    for name in commands:
        median = statistics.median(times[name] for times in rounds)
        print(f"{name}: {median:.2f} s, {length * 25 / median:.0f} frames a second")
    ratio = statistics.median(times["Kroniek"] / times["ffmpeg"] for times in rounds)
    return harness.report(f"quality assurance over ffmpeg, median of {ROUNDS} rounds", ratio, at_most=1.3)


if __name__ == "__main__":
    sys.exit(not main(harness.scale(__doc__)))
