"""Signed notes and checkpoints, as C2SP's signed-note and tlog-checkpoint define them, with Ed25519."""

import base64
import re
import secrets
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Self

from events.merkle import HASH_SIZE

ED25519 = b"\x01"
KEY_SIZE = 32
KEY_ID_SIZE = 4
MAX_SIGNATURES = 100
PRIVATE_PREFIX = "PRIVATE+KEY+"
NAME = re.compile(r"[^\s+\x00-\x1f]+")

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f]")
_SIGNATURE = re.compile(rf"— ({NAME.pattern}) (\S+)")
_SIZE = re.compile("0|[1-9][0-9]{0,18}")


class BadNote(ValueError):
    """A note or a key is malformed, or a signature does not hold. The message reads on from the thing's name."""


def to_base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def from_base64(text: str) -> bytes:
    """Only the one canonical spelling is read, so that no character of a note can change unnoticed."""
    try:
        data = base64.b64decode(text, validate=True)
    except ValueError as fault:
        raise BadNote("holds malformed base64") from fault
    if to_base64(data) != text:
        raise BadNote("holds malformed base64")
    return data


def _key_parts(text: str) -> tuple[str, str, bytes]:
    # The base64 can hold a plus as well.
    parts = text.split("+", 2)
    if len(parts) != 3 or not NAME.fullmatch(parts[0]):
        raise BadNote("is not of the form name+id+base64")
    key = from_base64(parts[2])
    if key[:1] != ED25519 or len(key) != 1 + KEY_SIZE:
        raise BadNote("is not an Ed25519 key")
    return parts[0], parts[1].lower(), key[1:]


def split(note: str) -> tuple[str, list[tuple[str, bytes]]]:
    """A note's text, and the name and bytes of each signature. Nothing is verified."""
    text, gap, block = note.rpartition("\n\n")
    lines = [_SIGNATURE.fullmatch(line) for line in block[:-1].split("\n", MAX_SIGNATURES - 1)]
    if not gap or not block.endswith("\n") or _CONTROL.search(note) or not all(lines):
        raise BadNote("is not a signed note")
    return text + "\n", [(line[1], from_base64(line[2])) for line in lines if line]


@dataclass(frozen=True)
class PublicKey:
    name: str
    key: bytes

    @classmethod
    def parse(cls, text: str) -> Self:
        name, id, key = _key_parts(text.strip())
        if cls(name, key).id.hex() != id:
            raise BadNote("has an id that does not fit its name and key")
        return cls(name, key)

    @property
    def id(self) -> bytes:
        return sha256(self.name.encode() + b"\n" + ED25519 + self.key).digest()[:KEY_ID_SIZE]

    @property
    def label(self) -> str:
        return f"{self.name}+{self.id.hex()}"

    def __str__(self) -> str:
        return f"{self.label}+{to_base64(ED25519 + self.key)}"

    def open(self, note: str) -> str:
        """The text of a note that this key signed. Signatures of other keys are ignored."""
        from cryptography.exceptions import InvalidSignature
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

        text, signatures = split(note)
        own = [data[KEY_ID_SIZE:] for name, data in signatures if (name, data[:KEY_ID_SIZE]) == (self.name, self.id)]
        if not own:
            name, data = signatures[0]
            raise BadNote(f"is signed by {name}+{data[:KEY_ID_SIZE].hex()}, not by {self.label}")
        try:
            for signature in own:
                Ed25519PublicKey.from_public_bytes(self.key).verify(signature, text.encode())
        except InvalidSignature as fault:
            raise BadNote("was changed after it was signed") from fault
        return text

    def signed(self, note: str) -> bool:
        try:
            self.open(note)
        except BadNote:
            return False
        return True


@dataclass(frozen=True)
class PrivateKey:
    name: str
    seed: bytes = field(repr=False)

    @classmethod
    def generate(cls, name: str) -> Self:
        return cls(name, secrets.token_bytes(KEY_SIZE))

    @classmethod
    def parse(cls, text: str) -> Self:
        name, id, seed = _key_parts(text.strip().removeprefix(PRIVATE_PREFIX))
        if cls(name, seed).public.id.hex() != id:
            raise BadNote("has an id that does not fit its name and key")
        return cls(name, seed)

    @property
    def public(self) -> PublicKey:
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

        return PublicKey(self.name, Ed25519PrivateKey.from_private_bytes(self.seed).public_key().public_bytes_raw())

    def reveal(self) -> str:
        return f"{PRIVATE_PREFIX}{self.public.label}+{to_base64(ED25519 + self.seed)}"

    def signature_line(self, text: str) -> str:
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

        signature = Ed25519PrivateKey.from_private_bytes(self.seed).sign(text.encode())
        return f"— {self.name} {to_base64(self.public.id + signature)}\n"


def sign(text: str, *keys: PrivateKey) -> str:
    if not text.endswith("\n") or _CONTROL.search(text):
        raise BadNote("must end in a line feed and hold no other control character")
    return text + "\n" + "".join(key.signature_line(text) for key in keys)


@dataclass(frozen=True)
class Checkpoint:
    """The size and root of one tree. `origin` names the tree, and is the name of its keys."""

    origin: str
    size: int
    root: bytes

    @classmethod
    def of(cls, note: str) -> Self:
        """What a note says, whoever signed it."""
        lines = split(note)[0].split("\n")
        if len(lines) < 4 or not lines[0] or not _SIZE.fullmatch(lines[1]) or len(from_base64(lines[2])) != HASH_SIZE:
            raise BadNote("is not a checkpoint")
        return cls(lines[0], int(lines[1]), from_base64(lines[2]))

    @property
    def text(self) -> str:
        return f"{self.origin}\n{self.size}\n{to_base64(self.root)}\n"
