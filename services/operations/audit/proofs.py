"""Give events their leaves and inclusion proofs."""

from collections.abc import AsyncIterator, Sequence

from events import codec, merkle
from events.errors import Refused
from events.leaves import Leaf, message_digest
from events.model import Event
from events.notes import Checkpoint
from projections import tree
from projections.contract import Database, Entry
from services.evidence.bundle import Proven

BATCH = 1000


class Prover:
    def __init__(self, db: Database, checkpoint: Checkpoint) -> None:
        self._db = db
        self.checkpoint = checkpoint
        self.schemas: set[int] = set()

    async def prove(self, entries: AsyncIterator[Entry]) -> AsyncIterator[tuple[Event, Proven]]:
        """Events that came after the checkpoint are left out."""
        batch: list[Entry] = []
        async for entry in entries:
            batch.append(entry)
            if len(batch) == BATCH:
                for pair in await self._proved(batch):
                    yield pair
                batch = []
        for pair in await self._proved(batch):
            yield pair

    async def _proved(self, entries: Sequence[Entry]) -> list[tuple[Event, Proven]]:
        size, root = self.checkpoint.size, self.checkpoint.root
        leaves = await tree.leaves(self._db, [(entry.event.stream, entry.number) for entry in entries])
        placed = [(entry, *leaves.get((entry.event.stream, entry.number), (size, ""))) for entry in entries]
        placed = [(entry, index, leaf) for entry, index, leaf in placed if index < size]
        proofs = await tree.hashes(self._db, [merkle.inclusion_path(index, size) for _, index, _ in placed])
        proved = []
        for ((event, _, message), index, leaf), proof in zip(placed, proofs, strict=True):
            in_tree = merkle.proves_inclusion(proof, merkle.leaf_hash(leaf.encode()), index, size, root)
            if not in_tree or Leaf.parse(leaf).digest != message_digest(message):
                raise Refused(f"Event {event.id} is not as it was sealed, so it has no proof. Run `kroniek verify`.")
            self.schemas.add(int.from_bytes(message[1:5]))
            proved.append((event, Proven(codec.to_json(event), index, leaf, proof, message)))
        return proved
