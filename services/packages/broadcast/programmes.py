"""Sort files into programmes by their names. The information model prescribes no packing list, so names are all."""

import posixpath
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from events.names import caseless, extension

SUBTITLES = frozenset({"stl", "890"})
COMPRESSED = frozenset({"mp4", "mov", "m4v", "m4a", "mp3", "mpg", "webm"})
ESSENCE = COMPRESSED | {"mxf", "dpx", "wav"}

_PROXY = r"prox(?:y|ies)|low?[-_ ]?res|browse"
_HIGH = r"hi(?:gh)?[-_ ]?res|masters?"
# Folders that say what kind of file they hold, not which programme.
_KIND_FOLDER = re.compile(rf"{_PROXY}|{_HIGH}|aux(iliary)?|sub(title)?s|audio|sound|video|dpx|frames|mxf|wav|stl", re.I)
_PROXY_FOLDER = re.compile(_PROXY, re.I)
_MARKED = re.compile(rf"(.+)[ ._-](?:({_PROXY})|{_HIGH})", re.I | re.S)
_FRAME = re.compile(r"(.*?)([0-9]{1,12})", re.S)
_NUMBER = r"([0-9]{1,3})(?:[ _-]?(?:of|van)[ _-]?([0-9]{1,3}))?"
_NAMED_PART = re.compile(rf"(.*?[^ ._-])[ ._-]++(?:part|pt|deel|reel|side)[ ._-]?{_NUMBER}", re.I | re.S)
_NUMBERED = re.compile(rf"(.*?[^ ._-])[ ._-]++{_NUMBER}", re.I | re.S)
_BETWEEN_WORDS = re.compile(r"[ ._-]+")
_LONGEST_NAME = 255  # on a file system; a name in a tar can be much longer

Key = tuple[str, str]


@dataclass(slots=True)
class File:
    """`folder` and `name` are the programme's: without the folders and endings that only tell the kind of file."""

    path: str
    extension: str
    folder: str
    name: str
    is_proxy: bool

    def key(self, name: str | None = None) -> Key:
        return self.folder, caseless(self.name if name is None else name)


@dataclass
class Programme:
    """`frames` and `parts` have the paths for each number. `part_count` is what names such as "2of3" announce."""

    folder: str
    name: str
    mains: list[str] = field(default_factory=list)
    frames: defaultdict[int, list[str]] = field(default_factory=lambda: defaultdict(list))
    parts: defaultdict[int, list[str]] = field(default_factory=lambda: defaultdict(list))
    part_count: int = 0
    named_parts: bool = False
    subfiles: list[str] = field(default_factory=list)
    proxies: list[str] = field(default_factory=list)
    additional: list[str] = field(default_factory=list)

    @property
    def essence(self) -> list[str]:
        numbered = (files[number] for files in (self.frames, self.parts) for number in sorted(files))
        return [*self.mains, *(path for paths in numbered for path in paths)]


def _file(path: str) -> File:
    folder, name = posixpath.split(posixpath.splitext(path)[0])
    is_proxy = False
    while _KIND_FOLDER.fullmatch(last := posixpath.basename(folder)):
        is_proxy = is_proxy or bool(_PROXY_FOLDER.fullmatch(last))
        folder = posixpath.dirname(folder)
    if marked := _MARKED.fullmatch(name):
        name, is_proxy = marked[1], is_proxy or bool(marked[2])
    return File(path, extension(path), folder, name, is_proxy and extension(path) in ESSENCE)


def sort_out(paths: Iterable[str]) -> tuple[list[Programme], list[str]]:
    """The programmes, and the files that belong to none."""
    sorting = _Sorting()
    files = [_file(path) for path in sorted(paths)]
    kinds: defaultdict[str, list[File]] = defaultdict(list)
    for file in files:
        kinds["proxy" if file.is_proxy else "compressed" if file.extension in COMPRESSED else file.extension].append(
            file
        )
    for file in kinds.pop("mxf", []):
        sorting.programme(file).mains.append(file.path)
        sorting.with_video.add(file.folder)
    for file in kinds.pop("dpx", []):
        sorting.add_frame(file)
    sorting.add_sound(kinds.pop("wav", []))
    for file in kinds.pop("compressed", []):
        known = sorting.by_key.get(file.key())
        (known.proxies if known else sorting.programme(file).mains).append(file.path)
    for file in kinds.pop("proxy", []):
        (sorting.owner(file) or sorting.film_beside(file) or sorting.programme(file)).proxies.append(file.path)
    for file in (file for kind in sorted(SUBTITLES) for file in kinds.pop(kind, [])):
        (sorting.owner(file) or sorting.film_beside(file) or sorting.programme(file)).subfiles.append(file.path)
    loose: list[str] = []
    for file in (file for others in kinds.values() for file in others):
        owner = sorting.owner(file)
        (owner.additional if owner else loose).append(file.path)
    return sorting.programmes, loose


class _Sorting:
    def __init__(self) -> None:
        self.programmes: list[Programme] = []
        self.by_key: dict[Key, Programme] = {}
        self.with_video: set[str] = set()
        self._sequences: defaultdict[str, list[Programme]] = defaultdict(list)

    def programme(self, file: File, name: str | None = None) -> Programme:
        if (key := file.key(name)) not in self.by_key:
            self.by_key[key] = Programme(file.folder, file.name if name is None else name)
            self.programmes.append(self.by_key[key])
        return self.by_key[key]

    def add_frame(self, file: File) -> None:
        frame = _FRAME.fullmatch(file.name)
        if frame is None:
            self.programme(file).mains.append(file.path)
            return
        programme = self.programme(file, frame[1].rstrip(" ._-"))
        if not programme.frames:
            # A sequence also goes by the name of its folder: reel/0001.dpx has its sound in reel.wav.
            above, name = posixpath.split(file.folder)
            self.by_key.setdefault(File("", "", above, name, False).key(), programme)
            programme.name = name if programme.name.lower() in ("", "frame", "scan") and name else programme.name
            for folder in {file.folder, above}:
                self._sequences[folder].append(programme)
        programme.frames[int(frame[2])].append(file.path)

    def add_sound(self, files: list[File]) -> None:
        unowned = []
        for file in files:
            if owner := self.owner(file):
                owner.subfiles.append(file.path)
            else:
                unowned.append(file)
        silent = {id(film) for films in self._sequences.values() for film in films if not film.subfiles}
        matches = [(file, _NAMED_PART.fullmatch(file.name) or _NUMBERED.fullmatch(file.name)) for file in unowned]
        sizes = Counter(file.key(match[1]) for file, match in matches if match)
        for file, match in matches:
            named = match is not None and (match.re is _NAMED_PART or bool(match[3]))
            film = self.film_beside(file)
            if film and id(film) in silent and not named:
                film.subfiles.append(file.path)
            elif match and (named or sizes[file.key(match[1])] > 1):
                programme = self.programme(file, match[1])
                programme.parts[int(match[2])].append(file.path)
                programme.part_count = max(programme.part_count, int(match[3] or 0))
                programme.named_parts |= named
            else:
                self.programme(file).mains.append(file.path)

    def owner(self, file: File) -> Programme | None:
        """The programme of the file's name, less any words at its end: news.nl.stl is of news.mxf."""
        ends = [gap.start() for gap in _BETWEEN_WORDS.finditer(file.name, 0, _LONGEST_NAME)]
        found = (self.by_key.get(file.key(file.name[:end])) for end in reversed([*ends, len(file.name)]))
        return next(filter(None, found), None)

    def film_beside(self, file: File) -> Programme | None:
        """Frames are often named by the scanner, so a folder's only film also takes files of another name."""
        films = self._sequences.get(file.folder, [])
        return films[0] if len(films) == 1 and file.folder not in self.with_video else None
