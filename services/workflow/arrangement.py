"""Turn a package, as a reader gave it, into the events that record its structure."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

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
from events.model import Agent, Event, Link, Problem, outcome_of
from events.vocabulary import EVENT_TYPE_CODES, Category, Step
from services.packages.reading.model import Entity, Member, Package, PastEvent
from services.workflow.findings import shortened

# The metadata file itself is always kept whole. These bound what one event repeats of it.
TEXT_LIMIT = 50_000
NAME_LIMIT = 2_000
PROBLEMS_PER_OBJECT = 20
PROBLEM_CHARACTERS = 40_000
TERMS_PER_LIST = 100
TERM_LIMIT = 200


def _clipped(text: str, limit: int = TEXT_LIMIT) -> str:
    return text if len(text) <= limit else f"{text[:limit]}…"


def _fields(fields: Iterable[Field]) -> Iterator[tuple[Field, ...]]:
    return in_parts(Field(_clipped(field.name, NAME_LIMIT), _clipped(field.value)) for field in fields)


def _agent(agent: Agent) -> Agent:
    texts = ("name", "role", "version", "signatures", "identifier")
    return structs.replace(agent, **{name: _clipped(getattr(agent, name), NAME_LIMIT) for name in texts})


def _statement(rights: Rights) -> Rights:
    lists = {
        name: tuple(_clipped(term, TERM_LIMIT) for term in dict.fromkeys(getattr(rights, name)))[:TERMS_PER_LIST]
        for name in ("acts", "audience", "holders")
    }
    citation, note = _clipped(rights.citation, NAME_LIMIT), _clipped(rights.note, NAME_LIMIT)
    return structs.replace(rights, citation=citation, note=note, **lists)


def _rights(statements: Iterable[Rights]) -> tuple[Rights, ...]:
    """Where they do not all fit in one event, the entity is closed: what is left out could be a restriction."""
    first, *rest = list(in_parts(map(_statement, statements))) or [()]
    note = "The delivery gives more rights statements than can be recorded. They are in its metadata file."
    return (Rights("other", grant="disallow", note=note),) if rest else first


def _fitting(problems: Sequence[Problem]) -> int:
    """How many of an object's problems go in its own event."""
    lengths = accumulate(len(one.path) + len(one.message) for one in problems[:PROBLEMS_PER_OBJECT])
    return max(1, sum(length <= PROBLEM_CHARACTERS for length in lengths))


class Arrangement:
    """Each problem is recorded on the file or entity that it is about. `unplaced` gives those that are left."""

    def __init__(self, package: Package, cause: Event, agreed_rights: Sequence[Rights]) -> None:
        self._package, self._cause, self._agreed_rights = package, cause, tuple(agreed_rights)
        self._problems: defaultdict[str, list[Problem]] = defaultdict(list)
        for problem in package.problems:
            self._problems[problem.path].append(shortened(problem))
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
            own = representation.problems[: _fitting(representation.problems)]
            yield self._validated(link, formed, list(map(shortened, own)))
            yield from self.history(link, representation.history)
        for path, member in self._package.members.items():
            link = Link(file_id(self._cause.stream, path), Category.FILE)
            yield from self.history(link, member.history)
            yield self._validated(link, self.place(member), self._take_problems(path))

    def unplaced(self) -> list[Problem]:
        lists = (one.problems for one in self._package.representations)
        beyond = [problem for problems in lists for problem in problems[_fitting(problems) :]]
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
            detail = Recalled(_clipped(past.kind, NAME_LIMIT), _clipped(past.source))
            event = self._cause.answer(
                Step.HISTORY, past.outcome, objects=[link], part=number, note=_clipped(past.note), detail=detail
            )
            term = past.type if past.type in EVENT_TYPE_CODES else event.type
            agents = next(in_parts(map(_agent, past.agents)), ())
            yield structs.replace(event, type=term, occurred=_clipped(past.occurred, NAME_LIMIT), agents=agents)

    def _validated(self, link: Link, detail: Placed | RepresentationFormed, problems: Sequence[Problem]) -> Event:
        return self._cause.answer(
            Step.COMPLETENESS_VALIDATION, outcome_of(problems), objects=[link], problems=problems, detail=detail
        )

    def _take_problems(self, path: str) -> list[Problem]:
        problems = self._problems.get(path, []) if path else []
        count = _fitting(problems)
        taken, problems[:] = problems[:count], problems[count:]
        return taken

    def _entity(self, entity: Entity) -> Iterator[Event]:
        links = [Link(self._id(Category.ENTITY, entity.key), Category.ENTITY)]
        first, *rest = list(_fields(entity.fields)) or [()]
        described = EntityDescribed(
            _clipped(entity.level, NAME_LIMIT),
            _clipped(entity.title, NAME_LIMIT),
            _clipped(entity.identifier, NAME_LIMIT),
            None if entity.parent is None else self._id(Category.ENTITY, entity.parent),
            self._aips[entity.key],
            entity.path,
            first,
            (*_rights(entity.rights), *(self._agreed_rights if entity.parent is None else ())),
            entity.claim and structs.replace(entity.claim, scope=_clipped(entity.claim.scope, NAME_LIMIT)),
        )
        problems = self._take_problems(entity.path)
        yield self._cause.answer(
            Step.DESCRIPTION, outcome_of(problems), objects=links, problems=problems, detail=described
        )
        for number, fields in enumerate(rest, 1):
            yield self._cause.answer(Step.DESCRIPTION, objects=links, part=number, detail=DescriptionContinued(fields))
        yield from self.history(links[0], entity.history)
