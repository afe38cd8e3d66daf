"""Identifiers. Whatever a retry must produce again is derived, not drawn."""

import hashlib
import uuid

NAMESPACE = uuid.UUID("c1a0d6de-7b0e-4c55-9f3a-6b726f6e6965")
_NAMESPACE_BYTES = NAMESPACE.bytes


def new_id() -> str:
    return str(uuid.uuid4())


def derived_id(*parts: str) -> str:
    """The UUIDv5 of the parts joined by newlines, at a third of the cost of `uuid.uuid5`."""
    digits = hashlib.sha1(_NAMESPACE_BYTES + "\n".join(parts).encode(), usedforsecurity=False).hexdigest()
    variant = "89ab"[int(digits[16], 16) & 3]
    return f"{digits[:8]}-{digits[8:12]}-5{digits[13:16]}-{variant}{digits[17:20]}-{digits[20:32]}"


def file_id(delivery: str, path: str) -> str:
    return derived_id("file", delivery, path)


def bitstream_id(file: str, index: int) -> str:
    return derived_id("bitstream", file, str(index))


def urn(id: str) -> str:
    return f"urn:uuid:{id}"
