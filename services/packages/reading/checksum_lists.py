"""Find the checksum lists in a delivery, and give each checksum to its file. A list is read whole, or refused."""

import posixpath
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

from events.details.structure import Checksum
from events.model import Problem, error, warning
from events.names import to_text
from events.terms.agreement import Agreement
from events.text import UnclearEncoding, decode_text, marked_encoding
from services.packages.reading.checksum_lines import Line, read_lines
from services.packages.reading.checksums import UnreadableChecksum, read_checksum
from services.packages.reading.lookup import Names
from services.packages.reading.tree import Tree

SIZE_LIMIT = 256 * 2**20
LINE_LIMIT = 2_000_000
# Past this many unreadable lines the file is no list at all, and naming more of them helps nobody.
FAULTS_NAMED = 20
# How many folders down, on the producer's machine, a delivery is looked for in an absolute path.
DEEPEST_START = 100

_ALGORITHM = r"(?P<algorithm>md5|sha-?(?:1|224|256|384|512)|sha3[-_](?:224|256|384|512)|blake2[bs])"
# These are lists by their name alone.
_CERTAIN = (
    re.compile(rf"(?P<stem>.*)\.{_ALGORITHM}(?:sums?)?", re.I | re.S),
    re.compile(rf"(?P<stem>){_ALGORITHM}sums", re.I),
)
# These are lists only if they hold a checksum: md5.txt may as well be an essay.
_POSSIBLE = (
    re.compile(rf"(?:(?P<stem>.*)[._ -])?{_ALGORITHM}(?:sums?|[_ -]?checksums?)?\.(?:txt|csv|tsv)", re.I | re.S),
    re.compile(r"(?:(?P<stem>.*)[._ -])?(?:checksums?|hash(?:es|deep)?)(?:\.(?:txt|csv|tsv))?", re.I | re.S),
)
_ABSOLUTE = re.compile(r"[/\\]|[A-Za-z]:[/\\]")


@dataclass
class Listed:
    """`lists` are the paths of the lists themselves."""

    checksums: dict[str, list[Checksum]] = field(default_factory=dict)
    lists: set[str] = field(default_factory=set)
    problems: list[Problem] = field(default_factory=list)


def read_lists(tree: Tree, agreement: Agreement, format: str) -> Listed:
    """Problems get the rules `<format>.unreadable-checksum`, `.missing-file`, `.unlisted-file` and `.lists-itself`."""
    reading = _Reading(tree, agreement, format)
    # A bag inside a delivery is content, and its manifests are its own affair.
    bags = tuple(path.removesuffix("bagit.txt") for path in tree.files if posixpath.basename(path) == "bagit.txt")
    for path in sorted(tree.files):
        name = posixpath.basename(path)
        if name.startswith("._") or path.startswith(bags):  # what macOS keeps about a list is no list
            continue
        match = next(filter(None, (pattern.fullmatch(name) for pattern in (*_CERTAIN, *_POSSIBLE))), None)
        if match:
            reading.read(path, match)
    reading.note_unlisted()
    return reading.listed


def has_too_many_lines(data: bytes) -> bool:
    return max(data.count(b"\n"), data.count(b"\r")) > LINE_LIMIT


class _Reading:
    def __init__(self, tree: Tree, agreement: Agreement, format: str) -> None:
        self.tree, self.agreement, self.format = tree, agreement, format
        self.names = Names(tree.files)
        self.listed = Listed()
        self.covered: dict[str, str] = {}
        self.stems: dict[str, list[str]] = {}
        for path in tree.files:
            self.stems.setdefault(posixpath.splitext(path)[0], []).append(path)

    def read(self, source: str, name: re.Match[str]) -> None:
        certain = name.re in _CERTAIN
        try:
            lines = list(read_lines(self._text(source)))
        except (UnclearEncoding, UnreadableChecksum) as fault:
            if certain:
                self.listed.lists.add(source)
                self._unreadable(source, str(fault))
            return
        if not certain and not any(line.value for line in lines):
            return
        self.listed.lists.add(source)
        if not lines:
            self._unreadable(source, "holds no checksum. Make the list again, or remove it.")
        self._note_not_understood(source, [line.number for line in lines if not line.value])
        folder = posixpath.dirname(source)
        namesake = self._namesake(source, posixpath.join(folder, name["stem"] or ""))
        if (namesake is None or len(lines) > 1) and any(line.path for line in lines):
            self.covered[folder] = source
        start = self._start(folder, (line.path for line in lines))
        for line in lines:
            if line.value:
                path = self._find(folder, line.path, start) if line.path else namesake
                self._give(source, line, path, name.groupdict().get("algorithm", ""))

    def _text(self, source: str) -> str:
        if self.tree.files[source] > SIZE_LIMIT:
            raise UnreadableChecksum(f"is larger than the {SIZE_LIMIT // 2**20} MiB allowed for a list. Split it.")
        data = self.tree.read(source)
        wide = marked_encoding(data) not in (None, "utf-8-sig")
        if has_too_many_lines(data) or (not wide and data.count(b"\0") > LINE_LIMIT):
            raise UnreadableChecksum(f"has more than {LINE_LIMIT:,} lines. Split it.")
        if wide:
            return decode_text(data).replace("\0", "")
        # Names in a code page keep their bytes here: the files that are there show which page it is.
        return re.sub("\r+\n|\r", "\n", to_text(data)).replace("\n\ufeff", "\n").removeprefix("\ufeff")

    def _note_not_understood(self, source: str, numbers: list[int]) -> None:
        for number in numbers[:FAULTS_NAMED]:
            self._unreadable(source, f"line {number} is not a checksum and a file name. Correct it, or remove it.")
        if len(numbers) > FAULTS_NAMED:
            self._unreadable(source, f"has {len(numbers) - FAULTS_NAMED:,} more such lines. Make the list again.")

    def _namesake(self, source: str, stem: str) -> str | None:
        """The file that the list lies beside: film.mxf, for film.mxf.md5 and for film.md5."""
        others = [
            path
            for path in self.stems.get(stem, [])
            if path != source and not _CERTAIN[0].fullmatch(posixpath.basename(path))
        ]
        return self.names.find(stem) or (others[0] if len(others) == 1 else None)

    def _start(self, folder: str, written: Iterable[str]) -> str:
        """What the absolute paths in a list start with, on the producer's machine, where the list's folder is here."""
        for path in filter(_ABSOLUTE.match, written):
            for separator in islice(re.finditer(r"[/\\]", path), DEEPEST_START):
                if self._find(folder, path[separator.end() :], ""):
                    return path[: separator.end()]
        return ""

    def _find(self, folder: str, written: str, start: str) -> str | None:
        written = written.removeprefix(start)
        bare = written.strip()
        unquoted = bare[1:-1].replace('""', '"') if len(bare) > 2 and bare[0] == bare[-1] == '"' else bare
        for spelling in dict.fromkeys((written, bare, unquoted, unquoted.replace("\\", "/"))):
            top, _, below = spelling.removeprefix("./").partition("/")
            # A list is made in its own folder, or one up, so that its paths start with that folder's name.
            own_name = posixpath.basename(folder) or self.tree.root
            for relative in (spelling, below) if below and top == own_name else (spelling,):
                if found := self.names.find(posixpath.normpath(posixpath.join(folder, relative))):
                    return found
        # A list in a folder of its own, such as metadata/, names files from the top.
        if folder and posixpath.basename(folder).lower() in ("metadata", "checksums"):
            parent = posixpath.dirname(folder)
            return self._find(parent, written, "") or self._find(posixpath.join(parent, "objects"), written, "")
        return None

    def _give(self, source: str, line: Line, path: str | None, algorithm: str) -> None:
        try:
            checksum = read_checksum(line.algorithm or algorithm, line.value, source, self.agreement.checksum_algorithm)
        except UnreadableChecksum as fault:
            self._unreadable(source, f"line {line.number} {fault}")
            return
        if path is None and not line.path:
            message = "gives a checksum without a name, and no single file beside it has its name. Add the file."
            self.listed.problems.append(error(f"{self.format}.missing-file", source, message))
        elif path is None:
            absent = posixpath.join(posixpath.dirname(source), line.path.strip().removeprefix("./"))
            message = f"is listed on line {line.number} of {source} but is not there. Add it, or remove that line."
            self.listed.problems.append(error(f"{self.format}.missing-file", absent[:1000], message))
        elif path == source:
            message = f"lists itself on line {line.number}, and no file can hold its own checksum. Remove that line."
            self.listed.problems.append(warning(f"{self.format}.lists-itself", source, message))
        elif checksum not in (known := self.listed.checksums.setdefault(path, [])):
            known.append(checksum)

    def _unreadable(self, source: str, message: str) -> None:
        self.listed.problems.append(error(f"{self.format}.unreadable-checksum", source, message))

    def note_unlisted(self) -> None:
        if not self.covered:
            return
        for path in sorted(self.tree.files.keys() - self.listed.checksums.keys() - self.listed.lists):
            folder = posixpath.dirname(path)
            while folder and folder not in self.covered:
                folder = posixpath.dirname(folder)
            if folder in self.covered:
                message = f"is not listed in {self.covered[folder]}, so damage on the way would not show. List it."
                self.listed.problems.append(warning(f"{self.format}.unlisted-file", path, message))
