"""Which events go into a bundle: all of the object and its parts, and those around it that tell of nothing else."""

from collections import Counter
from collections.abc import AsyncIterator

from events.details.structure import EntityDescribed
from events.errors import Refused
from events.leaves import Leaf, event_objects
from events.model import Event
from projections import history, objects, trail
from projections.contract import Entry, Pool
from projections.history import Scope
from projections.states import AipState, DeliveryState, FileState, State
from services.evidence.bundle import Proven

# Fields of a detail that give away the name of a file.
_PATH_FIELDS = ("path", "stopped_after")


class Selection:
    """`own` are the objects whose events are all told and counted. `paths` is None if no path is another object's."""

    def __init__(self, db: Pool, scope: Scope, own: set[str], around: set[str], paths: set[str] | None) -> None:
        self._db, self.scope = db, scope
        self._own, self._known, self._paths = own, own | around, paths
        self._terms: dict[str | None, None] = {}
        self._seen: Counter[tuple[str, str]] = Counter()
        self._highest: Counter[tuple[str, str]] = Counter()
        self.ids: set[str] = set()
        self.span: tuple[int, ...] = ()

    async def entries(self) -> AsyncIterator[Entry]:
        async for entry in history.entries(self._db, self.scope):
            if self._belongs(entry.event):
                yield entry

    def _belongs(self, event: Event) -> bool:
        named = set(event_objects(event))
        if event.stream == self.scope.stream or not named.isdisjoint(self._own):
            return True
        paths = [problem.path for problem in event.problems]
        # An entity above the object has the path of a folder that the object lies in.
        if not isinstance(event.detail, EntityDescribed):
            paths += filter(None, (getattr(event.detail, name, "") for name in _PATH_FIELDS))
        return named <= self._known and (self._paths is None or self._paths.issuperset(paths))

    async def terms(self) -> AsyncIterator[Entry]:
        """The registrations of the agreements and policies that the events were judged by."""
        for id in filter(None, self._terms):
            if entry := await trail.find(self._db, id):
                yield entry

    def count(self, event: Event, proven: Proven) -> None:
        leaf = Leaf.parse(proven.leaf)
        self.ids.add(event.id)
        self.span = (min((*self.span, proven.index)), max((*self.span, proven.index)))
        self._terms |= {event.agreement: None, event.policy: None}
        named = zip(event_objects(event), leaf.ordinals, strict=True)
        numbers = {("object", id): ordinal for id, ordinal in named if id in self._own}
        if event.stream == self.scope.stream:
            numbers["stream", event.stream] = leaf.number
        for whose, number in numbers.items():
            self._seen[whose] += 1
            self._highest[whose] = max(self._highest[whose], number)

    def counts(self) -> tuple[dict[str, int], dict[str, int]]:
        """The number of events of each object and of each stream."""
        for (kind, id), seen in self._seen.items():
            if seen != self._highest[kind, id]:
                raise Refused(f"The projections lack a sealed event of {kind} {id}. Run `kroniek verify`.")
        objects, streams = (
            {id: n for (of, id), n in self._seen.items() if of == kind} for kind in ("object", "stream")
        )
        return objects, streams


async def select(db: Pool, state: State) -> Selection:
    scope = await history.scope_of(db, state)
    above = set(await objects.ancestors(db, [state.entity if isinstance(state, AipState) else state.id]))
    own = set(scope.objects) - above
    paths = None
    if not isinstance(state, AipState) or (await objects.get(db, DeliveryState, state.delivery)).aips > 1:
        paths = {file.path for file in (await objects.load_as(db, FileState, own)).values()}
    return Selection(db, scope, own, above | {package for package, _ in scope.around}, paths)
