"""The state of an intellectual entity and of a representation."""

from typing import ClassVar

from events.details.claims import EntityJoined
from events.details.custody import Redescribed, RightsChanged
from events.details.structure import (
    Claim,
    DescriptionContinued,
    EntityDescribed,
    Field,
    FileMade,
    RepresentationFormed,
    Rights,
    Role,
)
from events.model import Event
from events.vocabulary import Category, Outcome
from projections.states.base import State


class EntityState(State, kw_only=True, tag="entity"):
    category: ClassVar = Category.ENTITY

    level: str = ""
    title: str = ""
    identifier: str = ""
    parent: str | None = None
    aip: str | None = None
    path: str = ""
    fields: tuple[Field, ...] = ()
    rights: tuple[Rights, ...] = ()
    claim: Claim | None = None
    # It only repeats its parent: the archive or series that an earlier delivery brought.
    joined: bool = False

    @property
    def name(self) -> str:
        return self.title

    def apply(self, event: Event) -> None:
        match event.detail:
            case EntityDescribed() as described:
                for name in described.__struct_fields__:
                    setattr(self, name, getattr(described, name))
            case DescriptionContinued(fields=fields):
                self.fields += fields
            case Redescribed() as change:
                replaced = {*change.removed, *(field.name for field in change.fields)}
                self.fields = (*(field for field in self.fields if field.name not in replaced), *change.fields)
                self.title = change.title or self.title
            case RightsChanged(added=added, removed=removed):
                self.rights = tuple(dict.fromkeys((*(one for one in self.rights if one not in removed), *added)))
            case EntityJoined(parent=parent, same=same, rights=rights):
                self.parent, self.joined = parent, same
                self.rights = rights if same else self.rights + rights


class RepresentationState(State, kw_only=True, tag="representation"):
    category: ClassVar = Category.REPRESENTATION

    entity: str = ""
    role: Role = "original"
    label: str = ""
    aip: str | None = None
    complete: bool = True

    @property
    def name(self) -> str:
        return self.label or self.role

    def apply(self, event: Event) -> None:
        match event.detail:
            case RepresentationFormed() as formed:
                self.entity, self.role, self.label, self.aip = formed.entity, formed.role, formed.label, formed.aip
                self.complete = event.outcome != Outcome.FAILURE
            case FileMade(file=made) if made:
                self.entity, self.role, self.aip = made.entity, made.role, made.aip
