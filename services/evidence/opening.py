"""Open a bundle, and trust nothing in it until the signature over all its members holds."""

import hashlib
import lzma
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import msgspec

from events import notes
from events.errors import WrongUsage
from events.model import Problem, error
from events.notes import BadNote, Checkpoint, PublicKey
from events.text import decode_text
from services.evidence import bundle
from services.evidence.bundle import Manifest, Member

NOTE_LIMIT = 1 << 16
MANIFEST_LIMIT = 1 << 26
LINE_LIMIT = 1 << 24
ASK_AGAIN = "Ask the archive for the bundle again."
_UNREADABLE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)
T = TypeVar("T")


class Broken(Exception):
    """The bundle fails in a way that leaves nothing further to check."""

    def __init__(self, *problems: Problem) -> None:
        self.problems = problems


def broken(rule: str, member: str, message: str) -> Broken:
    return Broken(error(f"bundle.{rule}", member, f"{message}. {ASK_AGAIN}"))


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except KeyError as fault:
        raise broken("missing-member", name, "is not in the bundle") from fault
    except _UNREADABLE as fault:
        raise broken("unreadable", name, f"cannot be read ({fault})") from fault


def _small(archive: zipfile.ZipFile, name: str, limit: int) -> bytes:
    with _reading(name):
        # zipfile unpacks the other methods without a bound, and nothing here is trusted yet.
        if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("it is neither stored nor deflated")
        with archive.open(name) as file:
            content = file.read(limit + 1)
    if len(content) > limit:
        raise broken("too-large", name, f"is over {limit:,} bytes")
    return content


class OpenBundle:
    """A bundle whose members are all, and only, those that the key signed for."""

    def __init__(self, archive: zipfile.ZipFile, key: PublicKey) -> None:
        self._archive = archive
        note = _small(archive, bundle.SIGNATURE, NOTE_LIMIT).decode(errors="replace")
        content = _small(archive, bundle.MANIFEST, MANIFEST_LIMIT)
        try:
            text = key.open(note)
        except BadNote as fault:
            remedy = _successor(content, key) or "Check that you hold the archive's key of that time."
            raise Broken(error("bundle.signature", bundle.SIGNATURE, f"{fault}. {remedy}")) from fault
        if text.partition("\n")[0] != bundle.FORMAT:
            raise Broken(error("bundle.format", bundle.SIGNATURE, f"is not of {bundle.FORMAT}. Upgrade Kroniek."))
        if text != bundle.signed_text(content):
            raise broken("changed-member", bundle.MANIFEST, "was changed after it was signed")
        with _reading(bundle.MANIFEST):
            self.manifest = msgspec.json.decode(content, type=Manifest)
        if faults := [problem for fault in self._member_faults() for problem in fault.problems]:
            raise Broken(*faults)

    def _member_faults(self) -> Iterator[Broken]:
        listed = self.manifest.members
        present = Counter(self._archive.namelist())
        for name in sorted(present.keys() | listed.keys() | bundle.REQUIRED):
            if not present[name]:
                yield broken("missing-member", name, "is not in the bundle")
            elif present[name] > 1 or name not in {*listed, bundle.MANIFEST, bundle.SIGNATURE}:
                yield broken("added-member", name, "is not covered by the signature")
            elif name in listed and not self._is(name, listed[name]):
                yield broken("changed-member", name, "was changed after it was signed")

    def _is(self, name: str, member: Member) -> bool:
        if self._archive.getinfo(name).file_size != member.size:
            return False
        digest = hashlib.sha256()
        with _reading(name), self._archive.open(name) as file:
            while chunk := file.read(1 << 20):
                digest.update(chunk)
        return digest.hexdigest() == member.sha256

    def read(self, name: str) -> bytes:
        return _small(self._archive, name, LINE_LIMIT)

    def records(self, name: str, kind: type[T]) -> Iterator[T]:
        with _reading(name), self._archive.open(name) as file:
            while line := file.readline(LINE_LIMIT):
                yield msgspec.json.decode(line, type=kind)


def _successor(manifest: bytes, key: PublicKey) -> str | None:
    """A word of help if the auditor's key has been rotated. It is not followed by itself: that key may be stolen."""
    with suppress(ValueError):
        for handover in msgspec.json.decode(manifest, type=Manifest).handovers:
            successor = PublicKey.parse(notes.split(handover)[0].partition("\n")[2])
            if successor != key and key.signed(handover):
                return f"Your key handed over to {successor}. If the archive confirms that, verify with it."
    return None


@contextmanager
def opened(path: Path, key: PublicKey) -> Iterator[OpenBundle]:
    with _reading(path.name):
        archive = zipfile.ZipFile(path)
    with archive:
        yield OpenBundle(archive, key)


def _text_of(path: Path) -> str:
    with path.open("rb") as file:
        return decode_text(file.read(NOTE_LIMIT))


def read_key(given: str) -> PublicKey:
    """A public key, given as the line that `kroniek key` prints or as a file that holds it."""
    try:
        text = given
        with suppress(OSError):
            text = _text_of(Path(given))
        if text.lstrip().startswith(notes.PRIVATE_PREFIX):
            raise BadNote("is a private key, which must stay with the archive")
        return PublicKey.parse(text)
    except ValueError as fault:
        raise WrongUsage(f"The key {fault}. Give the line that `kroniek key` prints, or a file with it.") from fault


def read_checkpoint(path: Path) -> Checkpoint:
    """A checkpoint that an auditor kept: as a file of its own, or inside an earlier bundle."""
    try:
        if not zipfile.is_zipfile(path):
            return Checkpoint.of(_text_of(path).strip() + "\n")
        with zipfile.ZipFile(path) as archive:
            return Checkpoint.of(_small(archive, bundle.CHECKPOINT, NOTE_LIMIT).decode(errors="replace"))
    except (OSError, zipfile.BadZipFile, NotImplementedError, ValueError, Broken) as fault:
        raise WrongUsage(f"{path} holds no checkpoint. Give an earlier bundle, or its {bundle.CHECKPOINT}.") from fault
