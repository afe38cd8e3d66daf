"""Grow the tree again from the seals in the log, and hold every checkpoint to it."""

from typing import NamedTuple

import msgspec

from events import notes
from events.details.seals import CheckpointSigned, KeyAdopted, LeavesOrdered, TimeStamped
from events.leaves import Leaf
from events.merkle import Frontier, leaf_hash
from events.model import Event, Problem, error, warning
from events.notes import BadNote, Checkpoint, PublicKey
from services.evidence import timestamps
from services.evidence.bundle import handover_text
from services.storage.keyring import Keyring

RESTORE = "Keep this database as evidence, and restore the log from storage with `kroniek recover`."


class Sealed(NamedTuple):
    """A leaf. `round` counts the times that the sealer had come to the end of this log before it."""

    tree: int
    position: int
    round: int
    stream: str
    leaf: Leaf


class SealCheck:
    def __init__(self, log: str) -> None:
        self._log = log
        self.problems: list[Problem] = []
        self.keys: list[PublicKey] = []
        self.signed: dict[tuple[str, int], str] = {}
        self._roots: dict[tuple[str, int], bytes] = {}
        self._unbroken_from = 0
        self._anchored = False
        self._failed: set[tuple[str, str]] = set()
        self.tree = -1
        self._start("")

    def _start(self, origin: str) -> None:
        self.tree += 1
        self._origin, self._frontier = origin, Frontier()
        self.round = self.signed_size = 0
        self.whole = True
        self._unproved: list[str] = []

    def take(self, event: Event) -> list[Sealed]:
        """The next event of the stream of seals. Gives the leaves that it adds."""
        try:
            match event.detail:
                case KeyAdopted() as adopted:
                    self._adopt(event, adopted)
                case LeavesOrdered() as ordered if ordered.origin == self._origin:
                    return self._extend(event, ordered)
                case CheckpointSigned(checkpoint=note):
                    self._checkpoint(event, note)
                case TimeStamped(origin=origin, size=size, response=response):
                    note = self.signed.get((origin, size), "")
                    timestamps.stamped_time(notes.from_base64(response), note.encode())
        except ValueError as fault:
            self._fail("seal.invalid", f"event {event.id}", f"is a {event.step} event whose content {fault}. {RESTORE}")
        return []

    def _fail(self, rule: str, where: str, message: str) -> None:
        self.problems.append(error(rule, where, message))

    def _adopt(self, event: Event, adopted: KeyAdopted) -> None:
        key = PublicKey.parse(adopted.key)
        if key.open(adopted.handover) != handover_text(key):
            raise BadNote("hands over to another key")
        where, when = f"event {event.id}", f"{event.time:%Y-%m-%d}"
        if key.name != self._origin:
            # What was wrong with a tree that has been given up stays in sight, but no longer fails the ledger.
            self.problems = [msgspec.structs.replace(problem, severity="warning") for problem in self.problems]
            if self.keys:
                message = f"gave up the tree {self._origin} on {when} ({event.note}). Tell those who hold its bundles."
                self.problems.append(warning("key.new-tree", where, message))
            self._start(key.name)
        if self.keys and not self.keys[-1].signed(adopted.handover):
            self._unbroken_from = len(self.keys)
            message = f"replaced the key on {when} without its signature ({event.note}). Confirm that it was lost."
            self.problems.append(warning("key.not-handed-over", where, message))
        self.keys.append(key)

    def _extend(self, event: Event, ordered: LeavesOrdered) -> list[Sealed]:
        if ordered.start != self._frontier.size and self.whole:
            self.whole = False
            gap = f"starts at leaf {ordered.start:,}, while the seals before it end at {self._frontier.size:,}"
            self._fail("seal.missing", f"event {event.id}", f"{gap}: a seal was removed or moved. {RESTORE}")
        leaves = [(run.stream, leaf) for run in ordered.runs for leaf in run.leaves]
        self._frontier.extend([leaf_hash(leaf.encode()) for _, leaf in leaves])
        self._roots[self._origin, self._frontier.size] = self._frontier.root
        self._unproved.append(event.id)
        sealed = [
            Sealed(self.tree, index, self.round, stream, Leaf.parse(leaf))
            for index, (stream, leaf) in enumerate(leaves, ordered.start)
        ]
        self.round += ordered.exhausted == self._log
        return sealed

    def _checkpoint(self, event: Event, note: str) -> None:
        checkpoint = self._opened(note)
        self.signed[checkpoint.origin, checkpoint.size] = note
        if checkpoint.origin != self._origin or not self.whole:
            return
        if self._roots.get((checkpoint.origin, checkpoint.size)) == checkpoint.root:
            self.signed_size, self._unproved = max(self.signed_size, checkpoint.size), []
            return
        self.whole = False
        seals = f"the leaves in event {', '.join(self._unproved)}" if self._unproved else "any leaves in the log"
        span = f"between {self.signed_size:,} and {checkpoint.size:,}"
        self._fail("seal.changed", f"event {event.id}", f"signs a root that {seals} do not give, {span}. {RESTORE}")

    def _opened(self, note: str) -> Checkpoint:
        checkpoint = Checkpoint.of(note)
        if not any(key.name == checkpoint.origin and key.signed(note) for key in reversed(self.keys)):
            raise BadNote("is signed by no key that the log names")
        return checkpoint

    def anchor(self, given: PublicKey | None, keyring: Keyring, *, expected: bool) -> None:
        """Whoever can rewrite the log can also name a key of their own in it, so something outside must vouch."""
        if given:
            self._anchored = given in self.keys[self._unbroken_from :]
            if not self._anchored:
                message = "is not the ledger's key, nor one that handed over to it. See `kroniek key history`."
                self._fail("key.other", f"key {given.label}", message)
        elif self.keys:
            self._anchored = keyring.holds(self.keys[-1])
            if not self._anchored:
                message = f"is named by the log, but is not in {keyring.folder}. Give a key that you trust with --key."
                kind = error if expected else warning
                self.problems.append(kind("key.unconfirmed", f"key {self.keys[-1].label}", message))

    def compare_note(self, where: str, note: str) -> None:
        """Hold the log to a checkpoint that was kept outside the database."""
        try:
            checkpoint = Checkpoint.of(note)
            if self.signed.get((checkpoint.origin, checkpoint.size)) != note and self._knows(checkpoint.origin):
                self._opened(note)
        except BadNote as fault:
            message = f"{fault}. If the other checkpoints hold, this file is damaged: copy it from another location."
            self._fail("checkpoint.damaged", where, message)
        else:
            self.compare(where, checkpoint)

    def _knows(self, origin: str) -> bool:
        return any(key.name == origin for key in self.keys)

    def compare(self, where: str, checkpoint: Checkpoint) -> None:
        origin, size = checkpoint.origin, checkpoint.size
        root = self._roots.get((origin, size))
        if root == checkpoint.root and (origin, size) in self.signed:
            return
        if not self._knows(origin):
            rule, finding = "log.replaced", f"is of the tree {origin}, which the log does not know"
        elif root == checkpoint.root:
            rule, finding = "log.cut-short", f"covers {size:,} events, but the event that recorded it is gone"
        elif size > (reached := max((known for name, known in self._roots if name == origin), default=0)):
            rule, finding = "log.cut-short", f"covers {size:,} events, but the log's seals end at {reached:,}"
        else:
            rule, finding = "log.rewritten", f"covers {size:,} events, and the log's first {size:,} are other ones"
        if (rule, origin) not in self._failed:
            self._failed.add((rule, origin))
            given_up = self._anchored and self.tree > 1 and origin != self._origin
            self.problems.append((warning if given_up else error)(rule, where, f"{finding}. {RESTORE}"))
