"""A delivery's files as a reader sees them, wherever they are: at the producer's, or in the quarantine zone."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import IO


@dataclass(frozen=True)
class Tree:
    """Paths are relative, joined by slashes, in the form of `events.names`.

    `name` is the name of what was handed in, and `container` its kind: folder, file, zip, tar, tar.gz and the like.
    `root` is the name of the folder that the paths start in, or nothing where they start at a container's top.
    """

    name: str
    container: str
    root: str
    files: Mapping[str, int]
    folders: Collection[str]
    open: Callable[[str], IO[bytes]]

    def read(self, path: str) -> bytes:
        """A whole file. Check its size in `files` first."""
        with self.open(path) as file:
            return file.read()

    def head(self, path: str, size: int = 4096) -> bytes:
        with self.open(path) as file:
            return file.read(size)

    def only_folder(self) -> str | None:
        """The one folder that holds everything, if there is one."""
        tops = {path.partition("/")[0] for paths in (self.files, self.folders) for path in paths}
        return tops.pop() if len(tops) == 1 and not tops & self.files.keys() else None

    def below(self, folder: str) -> "Tree":
        prefix = f"{folder}/"
        return Tree(
            self.name,
            self.container,
            folder.rpartition("/")[2],
            {path.removeprefix(prefix): size for path, size in self.files.items() if path.startswith(prefix)},
            {path.removeprefix(prefix) for path in self.folders if path.startswith(prefix)},
            lambda path: self.open(prefix + path),
        )
