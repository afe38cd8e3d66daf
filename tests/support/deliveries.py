"""Make small deliveries, and compare trees."""

import hashlib
import os
from pathlib import Path

import pytest

DEMO = Path(__file__).parents[2] / "examples" / "demo"


def write_tree(folder, files):
    """`files` maps each path to its bytes, or to None for an empty folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        path = folder / os.fsdecode(name)
        (path if content is None else path.parent).mkdir(parents=True, exist_ok=True)
        if content is not None:
            path.write_bytes(content)
    return folder


def read_tree(folder, dates=False):
    """Every file's bytes and every folder, by path."""
    return {
        os.fsencode(path.relative_to(folder)): (
            None if path.is_dir() else path.read_bytes(),
            dates and path.stat().st_mtime_ns,
        )
        for path in folder.rglob("*")
    }


@pytest.fixture
def make_folder(tmp_path):
    return lambda files, name="delivery": write_tree(tmp_path / name, files)


@pytest.fixture
def make_bag(make_folder):
    def make(files, wrong_checksum=None, name="bag", version="1.0", algorithm="sha256"):
        lines = [
            f"{hashlib.new(algorithm, b'other' if path == wrong_checksum else content).hexdigest()}  data/{path}\n"
            for path, content in files.items()
        ]
        tags = {
            "bagit.txt": f"BagIt-Version: {version}\nTag-File-Character-Encoding: UTF-8\n".encode(),
            f"manifest-{algorithm}.txt": "".join(lines).encode(),
        }
        return make_folder(tags | {f"data/{path}": content for path, content in files.items()}, name)

    return make
