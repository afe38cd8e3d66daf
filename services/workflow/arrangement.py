"""Turn a package, as a reader gave it, into the events that record its structure."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from msgspec import structs

from events.codec import in_parts
from events.details.structure import (
    DescriptionContinued,
    EntityDescribed,
    Field,
    Placed,
    Recalled,
    RepresentationFormed,
    Rights,
)
from events.ids import derived_id, file_id
from events.model import Event, Link, Problem, outcome_of
from events.vocabulary import EVENT_TYPE_CODES, Category, Step
from services.packages.model import Entity, Member, Package, PastEvent

# The metadata file itself is always kept whole. These bound what one event repeats of it.
TEXT_LIMIT = 50_000
NAME_LIMIT = 2_000
PROBLEMS_PER_OBJECT = 20


def _clipped(text: str, limit: int = TEXT_LIMIT) -> str:
    return text if len(text) <= limit else f"{text[:limit]}…"


def _fields(fields: Iterable[Field]) -> Iterator[tuple[Field, ...]]:
    return in_parts(Field(_clipped(field.name, NAME_LIMIT), _clipped(field.value)) for field in fields)


class Arrangement:
    """Each problem is recorded on the file or entity that it is about. `unplaced` gives those that are left."""

    def __init__(self, package: Package, cause: Event, agreed_rights: Sequence[Rights]) -> None:
        self._package, self._cause, self._agreed_rights = package, cause, tuple(agreed_rights)
        self._problems: defaultdict[str, list[Problem]] = defaultdict(list)
        for problem in package.problems:
            self._problems[problem.path].append(structs.replace(problem, message=_clipped(problem.message, NAME_LIMIT)))
        self._aips = self._divide()

    @property
    def aip_count(self) -> int:
        return len(set(self._aips.values()) - {None})

    def _id(self, category: Category, key: str | None) -> str:
        return derived_id(category, self._cause.stream, key or "")

    def _divide(self) -> dict[str | None, str | None]:
        """The AIP of each entity. Those that stand above an AIP have none, and are context for it."""
        entities = self._package.entities
        above: set[str | None] = set()
        for entity in reversed(entities):
            if entity.aip or entity.key in above:
                above.add(entity.parent)
        aips: dict[str | None, str | None] = {None: None}
        for entity in entities:
            starts = entity.aip or (entity.parent is None and entity.key not in above)
            aips[entity.key] = self._id(Category.AIP, entity.key) if starts else aips[entity.parent]
        return aips

    def events(self) -> Iterator[Event]:
        for entity in self._package.entities:
            yield from self._entity(entity)
        for representation in self._package.representations:
            link = Link(self._id(Category.REPRESENTATION, representation.key), Category.REPRESENTATION)
            entity_id, aip = self._id(Category.ENTITY, representation.entity), self._aips[representation.entity]
            formed = RepresentationFormed(entity_id, representation.role, _clipped(representation.label), aip)
            yield self._validated(link, formed, representation.problems[:PROBLEMS_PER_OBJECT])
            yield from self.history(link, representation.history)
        for path, member in self._package.members.items():
            link = Link(file_id(self._cause.stream, path), Category.FILE)
            yield from self.history(link, member.history)
            yield self._validated(link, self.place(member), self._take_problems(path))

    def unplaced(self) -> list[Problem]:
        beyond = [problem for one in self._package.representations for problem in one.problems[PROBLEMS_PER_OBJECT:]]
        return [*(problem for problems in self._problems.values() for problem in problems), *beyond]

    def place(self, member: Member) -> Placed:
        return Placed(
            member.role,
            self._id(Category.ENTITY, member.entity),
            None if member.representation is None else self._id(Category.REPRESENTATION, member.representation),
            self._aips[member.entity],
            next(in_parts(dict.fromkeys(member.checksums)), ()),
            member.size,
            next(_fields(member.declared), ()),
        )

    def history(self, link: Link, history: Sequence[PastEvent]) -> Iterator[Event]:
        for number, past in enumerate(history):
            detail = Recalled(_clipped(past.kind, NAME_LIMIT), past.source)
            event = self._cause.answer(
                Step.HISTORY, past.outcome, objects=[link], part=number, note=_clipped(past.note), detail=detail
            )
            term = past.type if past.type in EVENT_TYPE_CODES else event.type
            agents = next(in_parts(past.agents), ())
            yield structs.replace(event, type=term, occurred=_clipped(past.occurred, NAME_LIMIT), agents=agents)

    def _validated(self, link: Link, detail: Placed | RepresentationFormed, problems: Sequence[Problem]) -> Event:
        return self._cause.answer(
            Step.COMPLETENESS_VALIDATION, outcome_of(problems), objects=[link], problems=problems, detail=detail
        )

    def _take_problems(self, path: str) -> list[Problem]:
        problems = self._problems.get(path, []) if path else []
        taken, problems[:] = problems[:PROBLEMS_PER_OBJECT], problems[PROBLEMS_PER_OBJECT:]
        return taken

    def _entity(self, entity: Entity) -> Iterator[Event]:
        links = [Link(self._id(Category.ENTITY, entity.key), Category.ENTITY)]
        first, *rest = list(_fields(entity.fields)) or [()]
        described = EntityDescribed(
            entity.level,
            _clipped(entity.title, NAME_LIMIT),
            _clipped(entity.identifier, NAME_LIMIT),
            None if entity.parent is None else self._id(Category.ENTITY, entity.parent),
            self._aips[entity.key],
            entity.path,
            first,
            (*next(in_parts(entity.rights), ()), *(self._agreed_rights if entity.parent is None else ())),
            entity.claim,
        )
        problems = self._take_problems(entity.path)
        yield self._cause.answer(
            Step.DESCRIPTION, outcome_of(problems), objects=links, problems=problems, detail=described
        )
        for number, fields in enumerate(rest, 1):
            yield self._cause.answer(Step.DESCRIPTION, objects=links, part=number, detail=DescriptionContinued(fields))
        yield from self.history(links[0], entity.history)
