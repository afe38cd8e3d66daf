"""Persistent identifiers are UUID URNs, which need no registry and never change."""

from events.details.aips import IdentifierAssigned
from events.ids import urn
from events.model import Event, Link
from events.vocabulary import Step


def assignment(cause: Event, object: Link) -> Event:
    return cause.answer(Step.IDENTIFIER_ASSIGNMENT, objects=[object], detail=IdentifierAssigned(urn(object.id)))
