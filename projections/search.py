"""The words in each entity's description and each file's path, without case or accents."""

import re
import unicodedata
from collections.abc import Sequence

from events.vocabulary import Category, Step
from projections import objects
from projections.contract import Connection, Entry, Projection, columns
from projections.states import EntityState

# A tsvector holds 1 MB.
LONGEST_WORD = 40
MOST_WORDS = 5000
# Chinese and Japanese put no spaces between words, so each of their characters counts as one.
_WORD = re.compile(r"[\u3040-\u30ff\u3400-\u9fff]|[^\W_\u3040-\u30ff\u3400-\u9fff]+")
_SAVE = """
    INSERT INTO search_words
    SELECT id, array_to_tsvector(string_to_array(words, ' ')) FROM unnest($1::text[], $2::text[]) AS one(id, words)
    ON CONFLICT (id) DO UPDATE SET words = excluded.words
"""
_DESCRIBING = {Step.DESCRIPTION, Step.DESCRIPTION_CHANGE}
_PLACING = {Step.COMPLETENESS_VALIDATION, Step.UNPACKING, Step.NORMALISATION, Step.ACCESS_COPY}


def words_of(text: str) -> list[str]:
    if not text.isascii():
        text = "".join(
            one for one in unicodedata.normalize("NFKD", text) if not unicodedata.category(one).startswith("M")
        )
    return list(dict.fromkeys(word[:LONGEST_WORD] for word in _WORD.findall(text.casefold())))[:MOST_WORDS]


def _description(entity: EntityState) -> str:
    return " ".join((entity.title, entity.identifier, *(field.value for field in entity.fields)))


async def _apply(db: Connection, entries: Sequence[Entry]) -> None:
    def named(steps: set[Step], category: Category) -> set[str]:
        events = (event for event, _, _ in entries if event.step in steps)
        return {link.id for event in events for link in event.objects if link.category == category}

    texts = {}
    if described := named(_DESCRIBING, Category.ENTITY):
        texts = {id: _description(one) for id, one in (await objects.load_as(db, EntityState, described)).items()}
    if placed := named(_PLACING, Category.FILE):
        texts |= {row[0]: row[1] for row in await db.fetch("SELECT id, name FROM objects WHERE id = ANY($1)", placed)}
    if texts:
        await db.execute(_SAVE, *columns([(id, " ".join(words_of(text))) for id, text in texts.items()]))


PROJECTION = Projection(_apply, _DESCRIBING | _PLACING)
