"""A folder for each release, written by `python -m tests.compatibility.record` and never changed after."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent


def versions():
    names = [path.parent.name for path in FOLDER.glob("*/fixed.json")]
    return sorted(names, key=lambda name: [int(part) for part in name.split(".")])


def recorded(version, name):
    return json.loads((FOLDER / version / f"{name}.json").read_text())
