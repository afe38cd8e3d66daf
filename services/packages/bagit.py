"""Read a BagIt bag, version 0.93 to 1.0 (RFC 8493). `fetch.txt` is read, and never followed."""

import hashlib
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field

from events.details.structure import Checksum, Field
from events.model import Problem, error, warning
from events.names import to_text
from events.text import UnclearEncoding, decode_text, encoding_named, marked_encoding
from services.packages.reading.checksum_lists import LINE_LIMIT, has_too_many_lines
from services.packages.reading.model import Member, Package
from services.packages.reading.tree import Tree

PAYLOAD = "data"
VERSIONS = ("0.93", "0.94", "0.95", "0.96", "0.97", "1.0")
TAG_FILE_LIMIT = 256 * 2**20
# Past this many bad lines a tag file is of some other kind, and naming more of them helps nobody.
LINES_NAMED = 20
ALGORITHMS = {
    re.sub(r"\W|_", "", name): name for name in hashlib.algorithms_guaranteed if not name.startswith("shake")
} | {"blake2b512": "blake2b", "blake2s256": "blake2s"}

_MANIFEST = re.compile(r"(tag)?manifest-([\w-]+)\.txt")
_DECLARATION = re.compile(r"BagIt-Version: *(\S+) *\nTag-File-Character-Encoding: *(\S+)\s*", re.IGNORECASE)
_MANIFEST_LINE = re.compile(r"(\S+)[ \t]+(\*?)(.+)")
_FETCH_LINE = re.compile(r"\S+[ \t]+(?:\d+|-)[ \t]+(.+)")
# What leaves the bag on Unix or on Windows: an absolute path, a home folder, a variable, a drive, a step up.
_OUTSIDE = re.compile(r"^([/\\~]|%\w+%|[A-Za-z]:)|(^|[/\\])\.\.([/\\]|$)")
_PERCENT = re.compile("%(0A|0D|25)", re.IGNORECASE)


@dataclass
class Bag:
    version: str = "1.0"
    encoding: str = "utf-8"
    info: list[Field] = field(default_factory=list)
    checksums: dict[str, list[Checksum]] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    bad_lines: Counter[str] = field(default_factory=Counter)

    def around(self, payload: Package, tree: Tree) -> Package:
        """The package in the bag's payload, with the bag's own files, checksums and description added."""
        for path in tree.files:
            member = payload.members.setdefault(path, Member("original" if _in_payload(path) else "metadata"))
            member.checksums += self.checksums.get(path, [])
        if payload.format == "folder":
            payload.format = "bagit"
        if payload.entities:
            payload.entities[0].fields += self.info
        payload.problems[:0] = self.problems
        return payload

    def refuse(self, rule: str, path: str, message: str) -> None:
        self.problems.append(error(f"bagit.{rule}", path, message))

    def refuse_line(self, rule: str, path: str, message: str) -> None:
        self.bad_lines[path] += 1
        if self.bad_lines[path] <= LINES_NAMED:
            self.refuse(rule, path, message)
        elif self.bad_lines[path] == LINES_NAMED + 1:
            self.refuse(rule, path, "has more such lines than are named here. Make the bag again.")

    def warn(self, rule: str, path: str, message: str) -> None:
        self.problems.append(warning(f"bagit.{rule}", path, message))


def recognises(tree: Tree) -> bool:
    """A bag that lost its declaration is still a bag, and is refused as one."""
    has_manifest = any(_MANIFEST.fullmatch(path) for path in tree.files)
    return "bagit.txt" in tree.files or (has_manifest and PAYLOAD in tree.folders)


def read(tree: Tree) -> Bag:
    bag = Bag()
    _read_declaration(bag, tree)
    if PAYLOAD not in tree.folders:
        bag.refuse("no-payload", PAYLOAD, "is missing. Put the content in a folder named data.")
    manifests = [match for path in sorted(tree.files) if (match := _MANIFEST.fullmatch(path))]
    if all(match[1] for match in manifests):
        bag.refuse("no-manifest", "", "has no payload manifest. Add one, such as manifest-sha512.txt.")
    names = _Names(tree)
    listings = {match[0]: _read_manifest(bag, tree, names, match) for match in manifests}
    _check_complete(bag, tree, {name: listed for name, listed in listings.items() if name.startswith("manifest")})
    _read_fetch(bag, tree, names)
    _read_info(bag, tree)
    return bag


def _in_payload(path: str) -> bool:
    return path.startswith(f"{PAYLOAD}/")


class _Names:
    """Finds the file that a manifest means, also when macOS or Windows changed the name's form (RFC 8493 §6.1.1)."""

    def __init__(self, tree: Tree) -> None:
        self._files = tree.files
        self._loose: dict[str, list[str]] = {}

    def find(self, listed: str) -> str | None:
        decoded = _PERCENT.sub(lambda match: chr(int(match[1], 16)), listed)
        for path in (decoded, listed, decoded.rstrip(" \t")):
            if path in self._files:
                return path
        if not self._loose:
            for path in self._files:
                self._loose.setdefault(self._key(path), []).append(path)
        candidates = self._loose.get(self._key(decoded), [])
        return candidates[0] if len(candidates) == 1 else None

    @staticmethod
    def _key(path: str) -> str:
        return unicodedata.normalize("NFC", path).replace("\\", "/")


def _read_declaration(bag: Bag, tree: Tree) -> None:
    if "bagit.txt" not in tree.files:
        bag.refuse("no-declaration", "bagit.txt", "is missing. Add it, or make the bag again.")
        return
    data = tree.head("bagit.txt")
    if marked_encoding(data):
        bag.refuse("declaration", "bagit.txt", "must be UTF-8 without a byte-order mark. Save it that way.")
    match = _DECLARATION.fullmatch(re.sub("\r\n?", "\n", data.decode(marked_encoding(data) or "utf-8", "replace")))
    if not match:
        lines = '"BagIt-Version: 1.0" and "Tag-File-Character-Encoding: UTF-8"'
        bag.refuse("declaration", "bagit.txt", f"must hold exactly two lines, such as {lines}. Correct it.")
        return
    bag.version = match[1]
    if bag.version not in VERSIONS:
        bag.refuse("version", "bagit.txt", f"names version {bag.version}. Make a bag of version 0.93 to 1.0.")
    if encoding := encoding_named(match[2]):
        bag.encoding = encoding
    else:
        bag.refuse("declaration", "bagit.txt", f"names the unknown encoding {match[2]}. Use UTF-8.")


def _lines(bag: Bag, tree: Tree, path: str, lists_files: bool = True) -> list[tuple[int, str]] | None:
    """The lines that are not blank, with their numbers. Nothing if the file is refused as a whole."""
    if tree.files[path] > TAG_FILE_LIMIT:
        bag.refuse("tag-file-size", path, f"is larger than {TAG_FILE_LIMIT // 2**20} MiB. Split the bag.")
        return None
    data = tree.read(path)
    if has_too_many_lines(data):
        bag.refuse("tag-file-size", path, f"has more than {LINE_LIMIT:,} lines. Split the bag.")
        return None
    if lists_files and bag.encoding == "utf-8" and not marked_encoding(data):
        # Tools list a name that is not UTF-8 by its bytes.
        text = re.sub("\r\n?", "\n", to_text(data))
    else:
        try:
            text = decode_text(data, bag.encoding)
        except UnclearEncoding as fault:
            # A wrong letter in a description does little harm. In a list it would leave a file unchecked.
            (bag.refuse if lists_files else bag.warn)("encoding", path, str(fault))
            if lists_files:
                return None
            text = re.sub("\r\n?", "\n", data.decode(marked_encoding(data) or bag.encoding, "replace"))
    return [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]


def _read_manifest(bag: Bag, tree: Tree, names: _Names, name: re.Match[str]) -> set[str] | None:
    """The files that one manifest lists, or nothing if it cannot be used."""
    manifest, is_tag = name[0], bool(name[1])
    algorithm = ALGORITHMS.get(re.sub(r"\W|_", "", name[2].lower()))
    if algorithm is None:
        bag.refuse("unreadable-checksum", manifest, f"uses the unknown algorithm {name[2]}. Use SHA-256 or SHA-512.")
        return None
    if (lines := _lines(bag, tree, manifest)) is None:
        return None
    value_pattern = re.compile(f"[0-9a-f]{{{hashlib.new(algorithm, usedforsecurity=False).digest_size * 2}}}")
    listed: dict[str, str] = {}
    habits: dict[str, str] = {}
    dotted: list[bool] = []
    for number, line in lines:
        match = _MANIFEST_LINE.fullmatch(line)
        if not match or not value_pattern.fullmatch(value := match[1].lower()):
            message = f"line {number} is not a checksum in {algorithm} and a path. Make the manifest again."
            bag.refuse_line("unreadable-checksum", manifest, message)
            continue
        written = match[3].removeprefix("./")
        if match[2]:
            habits["md5sum-marker"] = "marks paths with *, as md5sum does. Leave the marker out."
        dotted.append(written != match[3])
        path = _resolve(bag, names, written, manifest)
        if path is None:
            continue
        if is_tag == _in_payload(path):
            side = "payload" if is_tag else "tag"
            bag.refuse("wrong-manifest", path, f"is a {side} file, yet is listed in {manifest}. Remove that line.")
        elif path not in listed:
            listed[path] = value
            bag.checksums.setdefault(path, []).append(Checksum(algorithm, value, manifest))
        else:
            report = bag.warn if listed[path] == value and bag.version != "1.0" else bag.refuse
            report("listed-twice", path, f"is listed twice in {manifest}. Keep the one right line.")
    # A stray ./ is as good as valid. On every line it shows a tool that writes manifests its own way.
    if dotted and all(dotted):
        habits["relative-path"] = "starts every path with ./. Leave that out."
    for rule, message in habits.items():
        bag.warn(rule, manifest, message)
    return set(listed)


def _resolve(bag: Bag, names: _Names, written: str, source: str) -> str | None:
    path = names.find(written)
    if path is None and _OUTSIDE.search(written):
        message = f'names "{written[:200]}", which is outside the bag. Remove that line.'
        bag.refuse_line("outside-path", source, message)
    elif path is None:
        remedy = "Nothing is fetched: add it to the bag." if source == "fetch.txt" else "Add it to the bag."
        if "\ufffd" in written:
            remedy = f"Its name is not in UTF-8 there: save {source} in the encoding that bagit.txt names."
        bag.refuse("missing-file", written[:1000], f"is listed in {source} but is not there. {remedy}")
    return path


def _check_complete(bag: Bag, tree: Tree, listings: dict[str, set[str] | None]) -> None:
    """From 1.0 on every manifest lists every file; before, some manifest had to."""
    usable = {name: listed for name, listed in listings.items() if listed is not None}
    for path in filter(_in_payload, tree.files):
        absent = [name for name, listed in usable.items() if path not in listed]
        if absent and (bag.version == "1.0" or len(absent) == len(usable)):
            bag.refuse("unlisted-file", path, f"is not listed in {' or '.join(absent)}. List it, or remove it.")


def _read_fetch(bag: Bag, tree: Tree, names: _Names) -> None:
    if "fetch.txt" not in tree.files:
        return
    for number, line in _lines(bag, tree, "fetch.txt") or ():
        if match := _FETCH_LINE.fullmatch(line):
            _resolve(bag, names, match[1].removeprefix("./"), "fetch.txt")
        else:
            bag.refuse_line("fetch", "fetch.txt", f"line {number} is not an address, a length and a path. Correct it.")


def _read_info(bag: Bag, tree: Tree) -> None:
    path = next((name for name in ("bag-info.txt", "package-info.txt") if name in tree.files), None)
    if path is None:
        return
    entries: list[tuple[str, list[str]]] = []
    for number, line in _lines(bag, tree, path, lists_files=False) or ():
        label, colon, value = line.partition(":")
        if line[0] in " \t" and entries:
            entries[-1][1].append(line.strip())
        elif colon:
            entries.append((label.strip(), [value.strip()]))
        else:
            bag.refuse_line("info", path, f'line {number} is not of the form "Label: value". Correct it.')
    bag.info = [Field(label, " ".join(parts)) for label, parts in entries]
    sizes = [size for name, size in tree.files.items() if _in_payload(name)]
    actual = f"{sum(sizes)}.{len(sizes)}"
    for oxum in (entry.value for entry in bag.info if entry.name.lower() == "payload-oxum"):
        if oxum != actual:
            message = f"gives Payload-Oxum {oxum[:40]}, but the payload is {actual} (bytes.files). Make the bag again."
            bag.refuse_line("oxum", path, message)
