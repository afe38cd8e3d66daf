"""The sidecar structure that ToPX and MDTO share: each folder and each file has an XML file that describes it."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from events.model import Problem, error, warning
from events.names import caseless
from services.packages.reading import xml
from services.packages.reading.grammar import Record
from services.packages.reading.tree import Tree

FILE_KIND = "bestand"
FORBIDDEN = '<>:"/\\|?*#&'
# Recognising a format opens at most this many files.
SAMPLE = 10


@dataclass(frozen=True)
class Naming:
    """`suffix` finds a sidecar's ending in any spelling. The others are the endings that the specification wants."""

    format: str
    root: str
    suffix: re.Pattern[str]
    for_folder: str
    for_file: str
    exact: bool


@dataclass(slots=True)
class Node:
    """A folder, a file, or something only described. `record` is unset where the sidecar is absent or unreadable."""

    path: str
    name: str
    parent: "Node | None"
    is_file: bool = False
    present: bool = True
    sidecar: str = ""
    record: Record | None = None

    @property
    def source(self) -> str:
        """Where a fault in its description is reported."""
        return self.sidecar or self.path


@dataclass
class Layout:
    """Parents come before their children. `strays` lie outside every described folder."""

    nodes: list[Node] = field(default_factory=list)
    sidecars: list[str] = field(default_factory=list)
    strays: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


def recognises(tree: Tree, naming: Naming) -> bool:
    """A sidecar near the top is not enough: it must be the top folder's own, or sidecars must be the rule."""
    sidecars = [path for path in tree.files if naming.suffix.search(path)]
    if not sidecars or tree.container == "file":
        return False
    top = tree.only_folder()
    near = sorted((path for path in sidecars if path.count("/") <= (2 if top else 1)), key=len)
    if len(sidecars) * 3 < len(tree.files):
        own = (caseless(tree.root), caseless(f"{top}/{top}"))
        near = [path for path in near if caseless(naming.suffix.sub("", path)) in own]
    return any(xml.root_tag(tree, path).rpartition("}")[2] == naming.root for path in near[:SAMPLE])


def lay_out(tree: Tree, naming: Naming, read: Callable[[str], Record | None]) -> Layout:
    """Pair every folder and file with its sidecar. One that is misnamed or misplaced is reported, and still used."""
    # In the container's order: going back in a compressed tar means unpacking it again.
    found = (path for path in tree.files if naming.suffix.search(path) and path + naming.for_file not in tree.files)
    pairing = _Pairing(tree, naming, {path: read(path) for path in found})
    pairing.pair()
    return pairing.layout


def _by_folder(paths: Iterable[str]) -> dict[str, list[str]]:
    grouped: dict[str, list[str]] = {}
    for path in sorted(paths):
        grouped.setdefault(path.rpartition("/")[0], []).append(path)
    return grouped


def name_of(path: str) -> str:
    return path.rpartition("/")[2]


class _Pairing:
    def __init__(self, tree: Tree, naming: Naming, records: dict[str, Record | None]) -> None:
        self.tree, self.naming, self.free = tree, naming, records
        self.layout = Layout(sidecars=list(records))
        self.sidecars = _by_folder(records)
        self.files = _by_folder(tree.files.keys() - records.keys())
        self.folders = _by_folder(tree.folders)
        self.by_stem: dict[str, list[str]] = {}

    def pair(self) -> None:
        folders: dict[str, Node] = {}
        if self._top_is_described():
            folders[""] = Node("", self.tree.root, None)
        else:
            self.layout.strays = self.files.pop("", [])
        for path in sorted(self.tree.folders):
            folders[path] = Node(path, name_of(path), folders.get(path.rpartition("/")[0]))
        files = [
            Node(path, name_of(path), folders[folder], True) for folder, paths in self.files.items() for path in paths
        ]
        self.layout.nodes = [*folders.values(), *files]
        # Right names first, so that a looser match never takes another's sidecar.
        unpaired = [node for node in self.layout.nodes if not self._take(node, self._wanted(node))]
        for path in self.free:
            self.by_stem.setdefault(caseless(self.naming.suffix.sub("", path)), []).append(path)
        unpaired = [node for node in unpaired if not self._take_near(node)]
        for node in unpaired:
            if node.is_file or not self._take_any(node):
                where = "beside" if node.is_file else "in"
                wanted = name_of(self._wanted(node))
                self._refuse("missing-sidecar", node.path, f'has no sidecar. Put "{wanted}" {where} it.')
        for path, record in self.free.items():
            parent = folders.get(path.rpartition("/")[0])
            is_file = bool(record and record.kind == FILE_KIND)
            stem = self.naming.suffix.sub("", path)
            self.layout.nodes.append(Node(stem, name_of(stem), parent, is_file, False, path, record))

    def _top_is_described(self) -> bool:
        """Whether the delivery is the top folder itself, rather than a folder around it."""
        beside = {caseless(path) for path in self.folders.get("", [])} - {caseless(self.tree.root)}
        stems = [caseless(self.naming.suffix.sub("", path)) for path in self.sidecars.get("", [])]
        return any(stem not in beside for stem in stems) or not self.folders

    def _wanted(self, node: Node) -> str:
        if node.is_file:
            return node.path + self.naming.for_file
        return f"{node.path}/{node.name}{self.naming.for_folder}".removeprefix("/")

    def _take(self, node: Node, path: str) -> bool:
        if path in self.free:
            node.sidecar, node.record = path, self.free.pop(path)
        return bool(node.sidecar)

    def _fitting(self, node: Node, paths: Iterable[str]) -> Iterator[str]:
        for path in paths:
            if path in self.free and ((one := self.free[path]) is None or (one.kind == FILE_KIND) == node.is_file):
                yield path

    def _take_near(self, node: Node) -> bool:
        wanted = self._wanted(node)
        stem = self.naming.suffix.sub("", wanted)
        other = node.path.rpartition(".")[0] if node.is_file else node.path
        for key in (stem, other):
            candidates = self.by_stem.get(caseless(key), [])
            beside = [path for path in candidates if path.rpartition("/")[0] == key.rpartition("/")[0]]
            if found := next(self._fitting(node, beside), None):
                self._take(node, found)
                self._explain(node, name_of(found), name_of(wanted), key == stem)
                return True
        return False

    def _explain(self, node: Node, found: str, wanted: str, same_stem: bool) -> None:
        if not same_stem and not node.is_file:
            self._refuse("sidecar-place", node.sidecar, "lies beside the folder that it describes. Move it inside.")
        elif not self.naming.exact or unicodedata.normalize("NFC", found) == unicodedata.normalize("NFC", wanted):
            return
        elif same_stem:
            self._refuse("missing-sidecar", node.path, f'has no sidecar. Found "{found}"; the letter case must match.')
        else:
            message = f'leaves out the extension of the file that it describes. Name it "{wanted}".'
            self.layout.problems.append(warning(f"{self.naming.format}.sidecar-name", node.sidecar, message))

    def _take_any(self, node: Node) -> bool:
        candidates = list(self._fitting(node, self.sidecars.get(node.path, [])))
        if len(candidates) != 1:
            return False
        # The top folder is often renamed on the way, as when it becomes the data folder of a bag.
        if node.path or (self.tree.container != "folder" and self.tree.root not in ("", "data")):
            wanted = name_of(self._wanted(node))
            self._refuse("sidecar-name", candidates[0], f'is not named after its folder. Name it "{wanted}".')
        return self._take(node, candidates[0])

    def _refuse(self, rule: str, path: str, message: str) -> None:
        self.layout.problems.append(error(f"{self.naming.format}.{rule}", path, message))


def forbidden_in(name: str, forbidden: str) -> str:
    """A message that names the forbidden characters in a name, or nothing."""
    if found := [character for character in forbidden if character in name]:
        listed = " and ".join("a space" if character == " " else character for character in found)
        return f"has {listed} in its name, which is forbidden. Rename it, and its sidecar with it."
    return ""
