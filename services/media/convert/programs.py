"""Find the optional system programs, and name the tools behind a conversion."""

import os
import shutil
import subprocess
from functools import cache
from importlib.metadata import version
from typing import NamedTuple

from events.model import Agent
from services.media.convert.proof import ToolMissing


class Program(NamedTuple):
    title: str
    commands: tuple[str, ...]

    def path(self) -> str:
        for command in self.commands:
            if found := shutil.which(command):
                return found
        raise ToolMissing(f"{self.title} is not installed (no {self.commands[0]} on the PATH)")

    def agent(self) -> Agent:
        path = self.path()
        return Agent(self.title, version=_version(path, os.stat(path).st_mtime))


LIBREOFFICE = Program("LibreOffice", ("soffice", "libreoffice"))
MDBTOOLS = Program("MDB Tools", ("mdb-export",))
VERAPDF = Program("veraPDF", ("verapdf",))


def library(name: str) -> Agent:
    return Agent(name, version=version(name))


def ffmpeg() -> Agent:
    from services.media.decoding.container import library_version

    return Agent("FFmpeg", version=library_version())


@cache
def _version(path: str, modified: float) -> str:
    """Both programs print their name and then their version. An upgrade changes `modified`, and so is seen."""
    words = subprocess.run([path, "--version"], capture_output=True, text=True, check=False).stdout.split()
    return next((word.removeprefix("v") for word in words if word.removeprefix("v")[:1].isdigit()), "unknown")
