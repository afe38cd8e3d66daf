"""PREMIS events and agents."""

from collections.abc import Iterator

from events.details.structure import Recalled
from events.ids import derived_id
from events.model import Agent, Event
from events.vocabulary import EVENT_TYPE_CODES, EVENT_TYPE_URI
from services.packages.markup import Node, optional
from services.packages.premis.identifiers import identifier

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


def event(event: Event, seen: dict[Agent, str]) -> Node:
    """`seen` collects the agents, with their ids."""
    for agent in event.agents:
        if agent not in seen:
            seen[agent] = _agent_id(agent)
    code = EVENT_TYPE_CODES.get(event.type)
    notes = [event.note, *(f"{one.severity} {one.rule}: {one.path} {one.message}" for one in event.problems)]
    return (
        "event",
        identifier("event", event.id),
        ("eventType", {"valueURI": code and f"{EVENT_TYPE_URI}/{code}"}, event.type),
        ("eventDateTime", event.occurred or event.time.isoformat()),
        ("eventDetailInformation", ("eventDetail", _detail(event))),
        (
            "eventOutcomeInformation",
            ("eventOutcome", event.outcome),
            *(("eventOutcomeDetail", ("eventOutcomeDetailNote", note)) for note in notes if note),
        ),
        *(identifier("linkingAgent", seen[one], optional("linkingAgentRole", one.role)) for one in event.agents),
        *(identifier("linkingObject", link.id, ("linkingObjectRole", link.role)) for link in event.objects),
    )


def agents(seen: dict[Agent, str]) -> Iterator[Node]:
    for id, agent in {id: agent for agent, id in seen.items()}.items():
        yield (
            "agent",
            identifier("agent", id),
            identifier("agent", agent.identifier, kind="local") if agent.identifier else None,
            ("agentName", agent.name),
            ("agentType", _AGENT_TYPES.get(agent.type, agent.type)),
            optional("agentVersion", agent.version),
            optional("agentNote", agent.signatures and f"signatures: {agent.signatures}"),
        )
