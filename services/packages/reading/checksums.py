"""Checksums and their algorithms, as producers spell them."""

import hashlib
import re
from functools import lru_cache

from events.details.structure import Checksum

_DIGITS = {
    name: hashlib.new(name, usedforsecurity=False).digest_size * 2
    for name in hashlib.algorithms_guaranteed
    if not name.startswith("shake")
}
_SPELLINGS = (
    {name.replace("_", ""): name for name in _DIGITS}
    | {f"sha2{bits}": f"sha{bits}" for bits in (224, 256, 384, 512)}
    | {"sha": "sha1", "b2": "blake2b", "blake2b512": "blake2b", "blake2s256": "blake2s"}
)
# Where nothing names the algorithm, the length does: no other one of these lengths is in common use.
_BY_DIGITS = {_DIGITS[name]: name for name in ("md5", "sha1", "sha224", "sha256", "sha384", "sha512")}
_HEX = re.compile("[0-9a-f]+")
_SEPARATORS = re.compile(r"[\s:-]")


class UnreadableChecksum(ValueError):
    """The message reads on from the path of the file that gives the checksum, and ends in the remedy."""


@lru_cache(maxsize=256)
def algorithm_named(spelling: str) -> str | None:
    """Hashlib's name for SHA-256, sha256sum, SHA2_256, a vocabulary's address that ends in sha256, and the like."""
    last = spelling.strip().rstrip("/").replace("#", "/").rpartition("/")[2]
    word = re.sub("[^a-z0-9]", "", last.lower())
    return _SPELLINGS.get(re.sub("(checksums?|sums?|hash(es)?)$", "", word))


def algorithm_label(algorithm: str) -> str:
    """The algorithm as its standard writes it: MD5, SHA-256, SHA3-512."""
    return re.sub(r"^SHA(?=\d+$)", "SHA-", algorithm.upper()).replace("_", "-")


def read_checksum(name: str, value: str, source: str = "", fallback: str | None = None) -> Checksum:
    """`name` is the producer's word for the algorithm. Without one it is `fallback`, or else told by the length."""
    digits = value.lower()
    if not _HEX.fullmatch(digits):
        digits = _SEPARATORS.sub("", digits).removeprefix("0x")
    algorithm = algorithm_named(name) if name.strip() else fallback or _BY_DIGITS.get(len(digits))
    if algorithm is None and name.strip():
        raise UnreadableChecksum(f'names the unknown checksum algorithm "{name[:80]}". Use SHA-256 or SHA-512.')
    if algorithm is None or len(digits) != _DIGITS[algorithm] or not _HEX.fullmatch(digits):
        wanted = f"the {_DIGITS[algorithm]} hexadecimal digits of {algorithm_label(algorithm)}" if algorithm else "one"
        raise UnreadableChecksum(f'gives the checksum "{value[:140]}", which is not {wanted}. Calculate it again.')
    return Checksum(algorithm, digits, source)
