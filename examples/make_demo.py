"""Make the demo delivery: a few seconds of sound and video, a picture and a letter, all synthetic.

Usage: python examples/make_demo.py [FOLDER]
"""

import sys
import wave
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pikepdf
from PIL import Image, ImageDraw

SAMPLE_RATE = 16_000
FRAME_RATE = 25
SECONDS = 2
# The Westminster quarters, in hertz.
CHIME = (415.3, 370.0, 329.6, 246.9)
LETTER = (
    "Harbour Radio, 12 May 1987",
    "",
    "Dear archivist,",
    "",
    "Herewith the chime, the opening titles and a still of our evening programme.",
    "Please keep them for good.",
)


def chime() -> np.ndarray:
    """Four fading bells as 16-bit samples, near the broadcast loudness of -23 LUFS."""
    time = np.arange(SAMPLE_RATE * SECONDS // len(CHIME)) / SAMPLE_RATE
    bells = [np.sin(2 * np.pi * pitch * time) * np.exp(-3 * time) for pitch in CHIME]
    return (np.concatenate(bells) * 0.19 * 32767).astype("<i2")


def harbour(progress: float) -> Image.Image:
    """A boat that has sailed this share of the way across the picture."""
    picture = Image.new("RGB", (320, 240), "#f4c98b")
    draw = ImageDraw.Draw(picture)
    draw.ellipse((220, 70, 290, 140), fill="#e2603c")
    draw.rectangle((0, 130, 320, 240), fill="#27587a")
    x = 20 + 200 * progress
    draw.polygon([(x, 165), (x + 80, 165), (x + 65, 185), (x + 15, 185)], fill="#3a2a20")
    draw.polygon([(x + 40, 95), (x + 40, 160), (x + 75, 160)], fill="white")
    return picture


def write_sound(path: Path) -> None:
    with wave.open(str(path), "wb") as sound:
        sound.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
        sound.writeframes(chime().tobytes())


def write_video(path: Path) -> None:
    with av.open(path, "w") as container:
        video = container.add_stream("libx264", FRAME_RATE, width=320, height=240)
        audio = container.add_stream("aac", SAMPLE_RATE, layout="mono")
        count = FRAME_RATE * SECONDS
        for number in range(count):
            container.mux(video.encode(av.VideoFrame.from_image(harbour(number / count))))
        sound = av.AudioFrame.from_ndarray(chime()[np.newaxis], format="s16", layout="mono")
        sound.sample_rate, sound.pts, sound.time_base = SAMPLE_RATE, 0, Fraction(1, SAMPLE_RATE)
        container.mux([*audio.encode(sound), *audio.encode(None), *video.encode(None)])


def write_still(path: Path) -> None:
    harbour(0.4).save(path, dpi=(72, 72))


def write_letter(path: Path) -> None:
    with pikepdf.new() as pdf:
        page = pdf.add_blank_page(page_size=(595, 842))
        font = pikepdf.Dictionary(Type=pikepdf.Name.Font, Subtype=pikepdf.Name.Type1, BaseFont=pikepdf.Name.Helvetica)
        page.Resources = pikepdf.Dictionary(Font=pikepdf.Dictionary(F1=font))
        lines = " ".join(f"({line}) Tj T*" for line in LETTER)
        page.Contents = pdf.make_stream(f"BT /F1 12 Tf 18 TL 72 760 Td {lines} ET".encode())
        pdf.save(path, deterministic_id=True)


FILES = {
    "programme/chime.wav": write_sound,
    "programme/opening-titles.mp4": write_video,
    "programme/still.png": write_still,
    "letter.pdf": write_letter,
}


def main(folder: Path) -> None:
    for name, write in FILES.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        write(path)
        print(f"{path.stat().st_size:>7}  {path}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("demo"))
