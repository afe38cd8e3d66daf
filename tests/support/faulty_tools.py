"""The real tools, made to hang or crash on a file that asks for it. Worker processes import them from here."""

import os
import threading
from pathlib import Path

from services.media.characterise import characterise
from services.media.validate import validate

HANG, CRASH = b"hang, and say so in ", b"crash"


def characterise_or_hang(path, format):
    if (content := path.read_bytes()).startswith(HANG):
        Path(content.removeprefix(HANG).decode()).write_text(str(os.getpid()))
        threading.Event().wait()
    return characterise(path, format)


def validate_or_crash(path, format):
    if path.read_bytes() == CRASH:
        os.abort()
    return validate(path, format)
