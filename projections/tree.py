"""The ledger's Merkle tree: its hashes, its leaves, and the proofs that they give. `projections.seals` feeds it."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from events.details.seals import LeavesOrdered
from events.errors import EnvironmentFault
from events.leaves import Leaf
from events.merkle import HASH_SIZE, Frontier, Node, Span, leaf_hash
from projections.contract import Connection, Database, columns

TILE_HASHES = 32
LEAVES_PER_ROW = 64

_TILES = """
    SELECT level, tile, hashes FROM unnest($1::integer[], $2::bigint[]) AS wanted(l, t),
    LATERAL (SELECT * FROM tree_tiles WHERE level = l AND tile = t LIMIT 1) AS found
"""
_ADD_TILES = """
    INSERT INTO tree_tiles SELECT * FROM unnest($1::integer[], $2::bigint[], $3::bytea[])
    ON CONFLICT (level, tile) DO UPDATE SET hashes = tree_tiles.hashes || excluded.hashes
"""
_ADVANCE = """
    INSERT INTO sealed_streams (stream, sealed) SELECT * FROM unnest($1::text[], $2::bigint[])
    ON CONFLICT (stream) DO UPDATE SET sealed = excluded.sealed
"""
_LEAVES = """
    SELECT s, n, start + n - first, leaves[n - first + 1] FROM unnest($1::text[], $2::bigint[]) AS wanted(s, n),
    LATERAL (SELECT * FROM tree_leaves WHERE stream = s AND first <= n ORDER BY first DESC LIMIT 1) AS run
    WHERE n - first < cardinality(leaves)
"""


class Head(NamedTuple):
    origin: str
    size: int


async def head(db: Database) -> Head:
    return Head(*(await db.fetch("SELECT origin, size FROM tree"))[0])


async def start_anew(db: Connection, origin: str) -> None:
    await db.execute("DELETE FROM tree_tiles; DELETE FROM tree_leaves; UPDATE sealed_streams SET sealed = 0")
    await db.execute("UPDATE tree SET origin = $1, size = 0", origin)


async def extend(db: Connection, ordered: LeavesOrdered) -> None:
    """Add leaves that go on where the tree ends. Others are passed over here, and named by `kroniek verify`."""
    runs = [run for run in ordered.runs if run.leaves]
    try:
        firsts = [Leaf.parse(run.leaves[0]).number for run in runs]
    except ValueError:
        return
    if (ordered.origin, ordered.start) != await head(db) or not await _continue_streams(db, ordered, firsts):
        return
    rows, size = [], ordered.start
    for run, first in zip(runs, firsts, strict=True):
        for skip in range(0, len(run.leaves), LEAVES_PER_ROW):
            rows.append((run.stream, first + skip, size + skip, run.leaves[skip : skip + LEAVES_PER_ROW]))
        size += len(run.leaves)
    await db.copy_records_to_table("tree_leaves", records=rows)
    frontier = Frontier(ordered.start, await nodes(db, Span(0, ordered.start).nodes()))
    levels = frontier.extend([leaf_hash(leaf.encode()) for run in runs for leaf in run.leaves])
    await db.execute(_ADD_TILES, *columns(_tiles(ordered.start, levels)))
    await db.execute("UPDATE tree SET size = $1", size)


async def _continue_streams(db: Connection, ordered: LeavesOrdered, firsts: Sequence[int]) -> bool:
    ends = {run.stream: len(run.leaves) for run in ordered.runs if run.leaves}
    rows = await db.fetch("SELECT stream, sealed FROM sealed_streams WHERE stream = ANY($1)", list(ends))
    sealed = dict.fromkeys(ends, 0) | {row[0]: row[1] for row in rows}
    if not ends or [sealed[stream] + 1 for stream in ends] != list(firsts):
        return False
    await db.execute(_ADVANCE, list(ends), [sealed[stream] + count for stream, count in ends.items()])
    return True


def _tiles(start: int, levels: Sequence[Sequence[bytes]]) -> list[tuple[int, int, bytes]]:
    rows = []
    for level, hashes in enumerate(levels):
        tile, filled = divmod(start >> level, TILE_HASHES)
        for offset in range(-filled, len(hashes), TILE_HASHES):
            rows.append((level, tile, b"".join(hashes[max(offset, 0) : offset + TILE_HASHES])))
            tile += 1
    return rows


async def nodes(db: Database, wanted: Collection[Node]) -> dict[Node, bytes]:
    places = list({(node.level, node.position // TILE_HASHES) for node in wanted})
    tiles = {(row[0], row[1]): row[2] for row in await db.fetch(_TILES, *columns(places))} if places else {}
    found = {}
    for node in wanted:
        tile, offset = divmod(node.position, TILE_HASHES)
        found[node] = tiles.get((node.level, tile), b"")[offset * HASH_SIZE : (offset + 1) * HASH_SIZE]
        if not found[node]:
            raise EnvironmentFault("The projections lack part of the Merkle tree. Run `kroniek verify`.")
    return found


async def hashes(db: Database, paths: Sequence[Sequence[Span]]) -> list[list[bytes]]:
    """The proof for each path, from one query."""
    spans = {span for path in paths for span in path}
    known = await nodes(db, {node for span in spans for node in span.nodes()})
    hashed = {span: span.hash(known) for span in spans}
    return [[hashed[span] for span in path] for path in paths]


async def leaves(db: Database, events: Sequence[tuple[str, int]]) -> dict[tuple[str, int], tuple[int, str]]:
    """The index and the leaf of each event, given by stream and number, that is in the tree."""
    rows = await db.fetch(_LEAVES, *columns(events)) if events else []
    return {(row[0], row[1]): (row[2], row[3]) for row in rows}
