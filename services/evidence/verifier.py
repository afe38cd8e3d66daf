"""Check a bundle with nothing but a public key."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
from msgspec import Struct

from events import codec, merkle
from events.errors import NotFound
from events.leaves import Leaf, event_objects, message_digest
from events.model import Event, Problem, error
from events.notes import BadNote, Checkpoint, PublicKey
from services.evidence import bundle, timestamps
from services.evidence.bundle import Earlier, Proven, Subject
from services.evidence.holdings import Holdings, Match
from services.evidence.opening import ASK_AGAIN, Broken, OpenBundle, broken, opened

if TYPE_CHECKING:
    from cryptography.x509 import Certificate


class Stamp(Struct, frozen=True):
    """So many of the bundle's events existed at this time. `checked` is false if no certificate was given."""

    time: datetime
    events: int
    checked: bool


class BundleVerdict(Struct):
    """`extends` is the size of the kept checkpoint that the bundle's was proved to extend."""

    key: str
    valid: bool = False
    subject: Subject | None = None
    made: datetime | None = None
    events: int = 0
    tree_size: int = 0
    extends: int | None = None
    stamps: list[Stamp] = []
    files: list[Match] = []
    known_files: int = 0
    problems: list[Problem] = []


def verify_bundle(
    path: Path,
    key: PublicKey,
    *,
    kept: Checkpoint | None = None,
    files: Sequence[Path] = (),
    authority: Sequence["Certificate"] = (),
) -> BundleVerdict:
    if not path.is_file():
        raise NotFound(f"There is no file {path}. Give the bundle that `kroniek audit` wrote.")
    verdict = BundleVerdict(key.label)
    try:
        with opened(path, key) as contents:
            check = _Check(contents, key, verdict)
            verdict.problems += [*check.events(), *check.history(kept, authority)]
        verdict.known_files = len(check.holdings)
        if not verdict.problems:
            verdict.files, verdict.problems = check.holdings.compare(files)
    except Broken as fault:
        verdict.problems += fault.problems
    verdict.valid = not verdict.problems
    return verdict


def _fault(rule: str, where: str, message: str) -> Problem:
    return broken(rule, where, message).problems[0]


class _Check:
    def __init__(self, contents: OpenBundle, key: PublicKey, verdict: BundleVerdict) -> None:
        self._contents, self._manifest, self._verdict = contents, contents.manifest, verdict
        self._note = contents.read(bundle.CHECKPOINT).decode(errors="replace")
        try:
            key.open(self._note)
            self._tree = Checkpoint.of(self._note)
            if self._tree.origin != key.name:
                raise BadNote(f"is of the tree {self._tree.origin}, not of {key.name}")
        except BadNote as fault:
            raise broken("checkpoint", bundle.CHECKPOINT, str(fault)) from fault
        verdict.subject, verdict.made, verdict.tree_size = self._manifest.subject, self._manifest.made, self._tree.size
        self._indexes: list[int] = []
        self.holdings = Holdings()

    def events(self) -> Iterator[Problem]:
        objects: dict[str, list[int]] = defaultdict(list)
        streams: dict[str, list[int]] = defaultdict(list)
        for member in (bundle.EVENTS, bundle.TERMS):
            for number, proven in enumerate(self._contents.records(member, Proven), 1):
                try:
                    leaf, event = self._proved(proven)
                except ValueError as fault:
                    yield _fault("proof", f"{member}, line {number}", f"is not proved: {fault}")
                    continue
                if member == bundle.EVENTS:
                    self._indexes.append(proven.index)
                    self.holdings.learn(event)
                    streams[event.stream].append(leaf.number)
                    for id, ordinal in zip(event_objects(event), leaf.ordinals, strict=True):
                        objects[id].append(ordinal)
        self._verdict.events = len(self._indexes)
        yield from _gaps("object", self._manifest.objects, objects)
        yield from _gaps("stream", self._manifest.streams, streams)
        if not self._manifest.objects.get(self._manifest.subject.id):
            yield _fault("event-left-out", bundle.MANIFEST, "does not count the events of its own subject")
        if not len(self._indexes) == len(set(self._indexes)) == self._manifest.events:
            found = f"has {len(set(self._indexes)):,} proved events, while {self._manifest.events:,} are signed for"
            yield _fault("event-count", bundle.EVENTS, found)

    def _proved(self, proven: Proven) -> tuple[Leaf, Event]:
        hashed = merkle.leaf_hash(proven.leaf.encode())
        if not merkle.proves_inclusion(proven.proof, hashed, proven.index, self._tree.size, self._tree.root):
            raise ValueError("its leaf is not in the signed tree")
        leaf = Leaf.parse(proven.leaf)
        if leaf.digest != message_digest(proven.message):
            raise ValueError(f"its message is not the one that was sealed as event {leaf.id}")
        try:
            event = codec.decode(proven.message)
        except codec.UnknownSchema:
            raise
        except codec.UnreadableMessage as fault:
            raise ValueError("its message is not an event") from fault
        if event.id != leaf.id or len(event_objects(event)) != len(leaf.ordinals):
            raise ValueError("its leaf does not fit its message")
        said = msgspec.json.decode(msgspec.json.encode(codec.to_json(event)))
        older = self._manifest.schema < codec.newest_schema_id()
        if proven.event != (_without_new_fields(said, proven.event) if older else said):
            raise ValueError(f"the readable form of event {leaf.id} says something else than its message")
        return leaf, event

    def history(self, kept: Checkpoint | None, authority: Sequence["Certificate"]) -> Iterator[Problem]:
        stamp = self._contents.read(bundle.STAMP) if bundle.STAMP in self._manifest.members else None
        proofs = {}
        for earlier in [*self._contents.records(bundle.EARLIER, Earlier), Earlier(self._note, [], stamp)]:
            try:
                checkpoint = Checkpoint.of(earlier.checkpoint)
                if not self._extends(checkpoint, earlier.proof):
                    raise BadNote(f"holds a checkpoint of {checkpoint.size:,} events that the bundle's does not extend")
                proofs[checkpoint.size] = earlier.proof
                if earlier.stamp is not None:
                    time = timestamps.stamped_time(earlier.stamp, earlier.checkpoint.encode(), authority)
                    covered = sum(index < checkpoint.size for index in self._indexes)
                    self._verdict.stamps.append(Stamp(time, covered, bool(authority)))
            except BadNote as fault:
                yield _fault("consistency", bundle.EARLIER, str(fault))
            except timestamps.BadStamp as fault:
                where = f"time stamp at size {checkpoint.size}"
                yield error("bundle.time-stamp", where, f"{fault}. Ask the archive which authority it uses.")
        if authority and not self._verdict.stamps:
            yield error("bundle.time-stamp", bundle.STAMP, f"is absent or not of this authority. {ASK_AGAIN}")
        if kept:
            yield from self._kept(kept, proofs.get(kept.size))

    def _extends(self, earlier: Checkpoint, proof: Sequence[bytes]) -> bool:
        return earlier.origin == self._tree.origin and merkle.proves_consistency(
            proof, earlier.size, earlier.root, self._tree.size, self._tree.root
        )

    def _kept(self, kept: Checkpoint, proof: Sequence[bytes] | None) -> Iterator[Problem]:
        where = f"kept checkpoint of {kept.size:,} events"
        if kept.origin != self._tree.origin:
            other = f"is of the tree {kept.origin}, not of {self._tree.origin}. Ask the archive why it has two."
            yield error("bundle.other-tree", where, other)
        elif kept.size > self._tree.size:
            later = f"is larger than the bundle's ({self._tree.size:,}). If the bundle is the newer, the log was cut."
            yield error("bundle.inconsistent", where, later)
        elif proof is None:
            yield error("bundle.no-proof", where, "has no proof in this bundle. Ask for one with `audit --since`.")
        elif self._extends(kept, proof):
            self._verdict.extends = kept.size
        else:
            yield error("bundle.inconsistent", where, "is not extended: history was rewritten. Keep both as evidence.")


def _gaps(noun: str, counts: dict[str, int], found: dict[str, list[int]]) -> Iterator[Problem]:
    for id, count in counts.items():
        numbers = set(found[id])
        if missing := next((number for number in range(1, count + 1) if number not in numbers), None):
            yield _fault("event-left-out", f"{noun} {id}", f"lacks event {missing} of its {count}")
        elif len(found[id]) != count:
            yield _fault("event-count", f"{noun} {id}", f"has {len(found[id])} events, while {count} are signed for")


def _without_new_fields(value: Any, like: Any) -> Any:
    """A later release reads an old message with defaults for the fields that were added since."""
    if isinstance(value, dict) and isinstance(like, dict):
        return {name: _without_new_fields(item, like[name]) for name, item in value.items() if name in like}
    if isinstance(value, list) and isinstance(like, list) and len(value) == len(like):
        return list(map(_without_new_fields, value, like))
    return value
