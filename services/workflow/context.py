"""All that a processor can reach."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol, TypeVar

from events.log import EventLog
from events.model import Event
from events.terms.agreement import Agreement
from events.terms.policy import Policy
from projections import terms
from projections.contract import Pool
from projections.projector import Projector
from services.storage.location import Location
from services.storage.quarantine import Quarantine
from services.workflow.tools import Tools

T = TypeVar("T")


class Configuration(Protocol):
    @property
    def home(self) -> Path: ...

    def section(self, prefix: str, kind: type[T]) -> T:
        """A record filled from the settings named `<prefix>_<field>`."""


@dataclass
class Context:
    """`db` holds the projections. The runner brings them up to date before each batch."""

    settings: Configuration
    log: EventLog
    db: Pool
    projector: Projector
    tools: Tools
    quarantine: Quarantine
    locations: list[Location]
    _agreements: dict[str | None, Agreement] = field(default_factory=dict, init=False)
    _policies: dict[str | None, Policy] = field(default_factory=dict, init=False)

    async def agreement(self, event: Event) -> Agreement:
        """The version of the agreement that the event names."""
        if event.agreement not in self._agreements:
            self._agreements[event.agreement] = (await terms.version(self.db, event.agreement)).agreement()
        return self._agreements[event.agreement]

    async def policy(self, event: Event) -> Policy:
        """The version of the policy that the event names."""
        if event.policy not in self._policies:
            self._policies[event.policy] = (await terms.version(self.db, event.policy)).policy()
        return self._policies[event.policy]
