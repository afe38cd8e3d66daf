"""What the rows share: their inputs and their homes."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks import harness, inputs

# For the rows that are quick enough to repeat.
RUNS = 3


@dataclass
class Bench:
    folder: Path
    scale: float
    a3m: Path | None

    def scaled(self, count: int) -> int:
        return max(1, round(count * self.scale))

    def files(self, count: int) -> Path:
        folder = self.folder / f"files-{count}"
        return folder if folder.exists() else inputs.small_files(folder, count)

    def home(self, name: str, **settings: object) -> Path:
        """A home that has taken in one file, so that its database, its key and its storage root exist."""
        home = self.folder / f"home-{name}"
        if not home.exists():
            harness.kroniek(home, "ingest", self.files(1), **settings)
        return home


def ingest(home: Path, *arguments: object, **settings: object) -> float:
    """The seconds that the whole command takes. It must end in `stored`."""
    return harness.seconds(partial(harness.kroniek, home, "ingest", *arguments, **settings))
