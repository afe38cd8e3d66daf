"""PREMIS events and agents."""

from collections.abc import Iterator
from functools import lru_cache

from events.details.structure import Recalled
from events.ids import derived_id
from events.model import Agent, Event
from events.vocabulary import EVENT_TYPE_CODES, EVENT_TYPE_URI
from services.packages.premis.identifiers import identifier
from services.packages.writing.markup import BLANK, Form, Node, optional

FORMS = 200
# The Library of Congress spells it so.
_AGENT_TYPES = {"organisation": "organization"}


def _agent_id(agent: Agent) -> str:
    return derived_id("agent", agent.type, agent.name, agent.version, agent.signatures, agent.identifier)


def _detail(event: Event) -> str:
    recalled = event.detail if isinstance(event.detail, Recalled) else None
    facts = {
        "step": event.step,
        "as told by the producer": recalled and recalled.kind,
        "recorded": event.occurred and event.time.isoformat(),
        "cause": event.cause,
        "agreement": event.agreement,
        "policy": event.policy,
        "run": event.run,
    }
    return "; ".join(f"{name}={value}" for name, value in facts.items() if value)


class History:
    """The events of one document, and then their agents. Events that differ only in their texts share a form."""

    def __init__(self) -> None:
        self._agents: dict[Agent, str] = {}
        self._form = lru_cache(FORMS)(_form)

    def element(self, event: Event) -> bytes:
        notes = [event.note] if event.note else []
        notes += [f"{one.severity} {one.rule}: {one.path} {one.message}" for one in event.problems]
        texts = [event.id, event.type, event.occurred or event.time.isoformat(), _detail(event), event.outcome, *notes]
        for agent in event.agents:
            if agent not in self._agents:
                self._agents[agent] = _agent_id(agent)
            texts += (self._agents[agent], agent.role) if agent.role else (self._agents[agent],)
        for link in event.objects:
            texts += (link.id, link.role)
        roles = tuple([bool(agent.role) for agent in event.agents])
        return self._form(EVENT_TYPE_CODES.get(event.type), len(notes), roles, len(event.objects)).filled(*texts)

    def agents(self) -> Iterator[Node]:
        for id, agent in {id: agent for agent, id in self._agents.items()}.items():
            yield (
                "agent",
                identifier("agent", id),
                identifier("agent", agent.identifier, kind="local") if agent.identifier else None,
                ("agentName", agent.name),
                ("agentType", _AGENT_TYPES.get(agent.type, agent.type)),
                optional("agentVersion", agent.version),
                optional("agentNote", agent.signatures and f"signatures: {agent.signatures}"),
            )


def _form(code: str | None, notes: int, roles: tuple[bool, ...], objects: int) -> Form:
    note = ("eventOutcomeDetail", ("eventOutcomeDetailNote", BLANK))
    return Form(
        (
            "event",
            identifier("event", BLANK),
            ("eventType", {"valueURI": code and f"{EVENT_TYPE_URI}/{code}"}, BLANK),
            ("eventDateTime", BLANK),
            ("eventDetailInformation", ("eventDetail", BLANK)),
            ("eventOutcomeInformation", ("eventOutcome", BLANK), *[note] * notes),
            *(identifier("linkingAgent", BLANK, ("linkingAgentRole", BLANK) if role else None) for role in roles),
            *[identifier("linkingObject", BLANK, ("linkingObjectRole", BLANK))] * objects,
        )
    )
