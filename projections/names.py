"""Find objects by what people know of them: an identifier, a path, a title or a checksum."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from hashlib import blake2b

from events.details.aips import AipOpened, IdentifierAssigned
from events.details.custody import Redescribed
from events.details.files import Digested
from events.details.intake import Received, Submitted
from events.details.structure import Derived, EntityDescribed, Field, FileMade, Placed, Unpacked
from events.model import Event
from events.vocabulary import Category, Outcome
from projections import objects
from projections.contract import Connection, Database, Entry, Projection
from projections.states import State

# Fields in which producers put an identifier of their own, in the formats that Kroniek reads.
_IDENTIFYING = re.compile(r"(identifier|identificatie(kenmerk)?|kenmerk|local_?id|\bpid)$", re.IGNORECASE)
_FIND = """
    SELECT state FROM objects WHERE id IN (
        SELECT DISTINCT object FROM object_names WHERE name = $1 AND (persistent OR NOT $2) LIMIT $3
    ) ORDER BY created, category, name, id
"""


def folded(name: str) -> str:
    """Names match whatever their letter case and Unicode form."""
    return unicodedata.normalize("NFC", name.strip().casefold())


def _key(name: str) -> int:
    return int.from_bytes(blake2b(folded(name).encode(), digest_size=8).digest(), signed=True)


def _identifiers(fields: Sequence[Field]) -> list[str]:
    return [field.value for field in fields if _IDENTIFYING.search(field.name)]


def _names(event: Event) -> Iterator[tuple[str, Sequence[str]]]:
    match event.detail:
        case (Received() as file) | (Unpacked() as file) | FileMade(file=Derived() as file):
            files = [link.id for link in event.objects if link.category == Category.FILE]
            yield from ((id, [file.path, file.path.rpartition("/")[2], *file.digests.values()]) for id in files[-1:])
        case Digested(digests=digests) if event.outcome != Outcome.FAILURE:
            # Every file has its SHA-512 from the start.
            yield event.subject.id, [value for algorithm, value in digests.items() if algorithm != "sha512"]
        case Placed(declared=declared):
            yield event.subject.id, _identifiers(declared)
        case EntityDescribed() as entity:
            yield event.subject.id, [entity.title, entity.identifier, entity.path, *_identifiers(entity.fields)]
        case Redescribed(title=title, fields=fields):
            yield event.subject.id, [title or "", *_identifiers(fields)]
        case AipOpened(title=name) | Submitted(name=name):
            yield event.subject.id, [name]


async def _apply(db: Connection, entries: Sequence[Entry]) -> None:
    rows = []
    for event, _, _ in entries:
        if event.detail is None or not event.objects:
            continue
        for id, names in _names(event):
            rows += [(id, key, False) for key in {_key(name) for name in names if name}]
        # A UUID's URN needs no row: the id is in it.
        if isinstance(event.detail, AipOpened | IdentifierAssigned) and not event.detail.identifier.startswith(
            "urn:uuid:"
        ):
            rows.append((event.subject.id, _key(event.detail.identifier), True))
    if rows:
        await db.copy_records_to_table("object_names", records=rows)


PROJECTION = Projection(_apply)


async def called(db: Database, name: str, limit: int, *, persistent: bool = False) -> list[State]:
    """Objects that have or had this name. With `persistent`, only the identifiers that the archive gave count."""
    return objects.decoded(await db.fetch(_FIND, _key(name), persistent, limit))
