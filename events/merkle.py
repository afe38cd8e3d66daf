"""Merkle trees and their proofs, as RFC 9162 §2.1 defines them.

Nothing here stores a tree. A proof is a list of spans of leaves, and the hash of a span follows from a few perfect
subtrees, so whoever keeps those can prove anything in logarithmic time.
"""

from collections.abc import Iterable, Mapping, Sequence
from hashlib import sha256
from typing import NamedTuple

HASH_SIZE = 32
EMPTY_ROOT = sha256().digest()


class Node(NamedTuple):
    """The perfect subtree over the leaves from `position << level` on."""

    level: int
    position: int


class Span(NamedTuple):
    """The leaves from `start` up to, but without, `end`."""

    start: int
    end: int

    def nodes(self) -> list[Node]:
        """The perfect subtrees that make up a span of a proof or a whole tree, largest first."""
        found, start = [], self.start
        while start < self.end:
            level = (self.end - start).bit_length() - 1
            found.append(Node(level, start >> level))
            start += 1 << level
        return found

    def hash(self, known: Mapping[Node, bytes]) -> bytes:
        return _joined([known[node] for node in self.nodes()])


def leaf_hash(leaf: bytes) -> bytes:
    return sha256(b"\0" + leaf).digest()


def node_hash(left: bytes, right: bytes) -> bytes:
    return sha256(b"\1" + left + right).digest()


def _joined(subtrees: Sequence[bytes]) -> bytes:
    if not subtrees:
        return EMPTY_ROOT
    root = subtrees[-1]
    for left in reversed(subtrees[:-1]):
        root = node_hash(left, root)
    return root


class Frontier:
    """The right edge of a tree: all that it takes to add leaves and to know the root."""

    def __init__(self, size: int = 0, known: Mapping[Node, bytes] | None = None) -> None:
        self.size = size
        self._edge = {node.level: (known or {})[node] for node in Span(0, size).nodes()}

    @property
    def root(self) -> bytes:
        return _joined([self._edge[level] for level in sorted(self._edge, reverse=True)])

    def extend(self, leaf_hashes: Iterable[bytes]) -> list[list[bytes]]:
        """Add leaves. Returns, for each level, the hashes of the nodes that they complete."""
        levels: list[list[bytes]] = []
        added = list(leaf_hashes)
        self.size += len(added)
        while added:
            level = len(levels)
            levels.append(added)
            row = [self._edge.pop(level), *added] if level in self._edge else added
            if len(row) % 2:
                self._edge[level] = row[-1]
            added = list(map(node_hash, row[::2], row[1::2]))
        return levels


def _middle(start: int, end: int) -> int:
    return start + (1 << (end - start - 1).bit_length() - 1)


def inclusion_path(index: int, size: int) -> list[Span]:
    """The spans whose hashes prove a leaf (§2.1.3.1), from the leaf up."""
    path, start, end = [], 0, size
    while end - start > 1:
        middle = _middle(start, end)
        path.append(Span(middle, end) if index < middle else Span(start, middle))
        start, end = (start, middle) if index < middle else (middle, end)
    return path[::-1]


def consistency_path(earlier: int, size: int) -> list[Span]:
    """The spans whose hashes prove that a tree extends its first `earlier` leaves (§2.1.4.1)."""
    path, start, end = [], 0, size
    while end != earlier:
        middle = _middle(start, end)
        path.append(Span(middle, end) if earlier <= middle else Span(start, middle))
        start, end = (start, middle) if earlier <= middle else (middle, end)
    if start:
        path.append(Span(start, end))
    return path[::-1]


def _fits(path: Sequence[Span], proof: Sequence[bytes]) -> bool:
    return len(path) == len(proof) and all(len(hash) == HASH_SIZE for hash in proof)


def proves_inclusion(proof: Sequence[bytes], leaf: bytes, index: int, size: int, root: bytes) -> bool:
    """Whether the leaf with this hash stands at `index` in the tree."""
    if not 0 <= index < size or len(leaf) != HASH_SIZE:
        return False
    path = inclusion_path(index, size)
    if not _fits(path, proof):
        return False
    for span, sibling in zip(path, proof, strict=True):
        leaf = node_hash(sibling, leaf) if span.end <= index else node_hash(leaf, sibling)
    return leaf == root


def proves_consistency(proof: Sequence[bytes], earlier: int, earlier_root: bytes, size: int, root: bytes) -> bool:
    """Whether the tree begins with the earlier one. A proof from the empty tree says nothing, and is refused."""
    if not 0 < earlier <= size:
        return False
    path = consistency_path(earlier, size)
    if not _fits(path, proof):
        return False
    steps = list(zip(path, proof, strict=True))
    # The proof leaves out its first node when that is the whole of the earlier tree.
    old = new = steps.pop(0)[1] if steps and path[0].end == earlier else earlier_root
    for span, sibling in steps:
        if span.start < earlier:
            old, new = node_hash(sibling, old), node_hash(sibling, new)
        else:
            new = node_hash(new, sibling)
    return (old, new) == (earlier_root, root)
