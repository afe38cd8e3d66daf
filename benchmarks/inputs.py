"""Real files to measure with, made from a seed."""

import io
import random
import wave
from pathlib import Path

import pikepdf
from PIL import Image

FILES_PER_FOLDER = 100
KINDS = ("png", "jpg", "pdf", "txt")
_WORDS = ["archive", "record", "series", "dossier", "letter", "council", "minutes", "of", "the", "and", "year", "tape"]


def _picture(chance: random.Random, side: int, format: str) -> bytes:
    buffer = io.BytesIO()
    Image.frombytes("RGB", (side, side), chance.randbytes(side * side * 3)).save(buffer, format)
    return buffer.getvalue()


def _lines(chance: random.Random, count: int) -> list[str]:
    return [" ".join(chance.choices(_WORDS, k=12)) for _ in range(count)]


def _pdf(chance: random.Random) -> bytes:
    pdf, buffer = pikepdf.new(), io.BytesIO()
    font = pikepdf.Dictionary(Type=pikepdf.Name.Font, Subtype=pikepdf.Name.Type1, BaseFont=pikepdf.Name.Helvetica)
    for _ in range(3):
        page = pdf.add_blank_page()
        page.Resources = pikepdf.Dictionary(Font=pikepdf.Dictionary(F=font))
        text = "".join(f"({line}) '\n" for line in _lines(chance, 80))
        page.Contents = pdf.make_stream(f"BT /F 8 Tf 9 TL 50 760 Td\n{text}ET".encode())
    pdf.save(buffer, compress_streams=False)
    return buffer.getvalue()


def small_file(number: int) -> tuple[str, bytes]:
    """The extension and content of a file of about 20 kB: a PNG, a JPEG, a PDF of three pages or a text, in turn."""
    chance, kind = random.Random(number), KINDS[number % len(KINDS)]
    makers = {
        "png": lambda: _picture(chance, 81, "PNG"),
        "jpg": lambda: _picture(chance, 180, "JPEG"),
        "pdf": lambda: _pdf(chance),
        "txt": lambda: "\n".join(_lines(chance, 270)).encode(),
    }
    return kind, makers[kind]()


def small_files(folder: Path, count: int) -> Path:
    """A folder of that many small files, all different."""
    for number in range(count):
        extension, content = small_file(number)
        path = folder / f"{number // FILES_PER_FOLDER:04}" / f"{number:06}.{extension}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return folder


def noise_wav(path: Path, size: int) -> Path:
    """16-bit stereo noise. A plain WAV ends just short of 4 GiB."""
    block = random.Random(0).randbytes(2**20)
    with wave.open(str(path), "wb") as sound:
        sound.setparams((2, 2, 48_000, 0, "NONE", ""))
        for _ in range(min(size // len(block), 4095)):
            sound.writeframesraw(block)
    return path
