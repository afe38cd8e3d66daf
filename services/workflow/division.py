"""Divide a delivery's files and folders among its AIPs, leaving nothing out."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from events.details.intake import Folder
from projections.states import EntityState


class PlacedFile(NamedTuple):
    id: str
    path: str
    entity: str
    aip: str | None


@dataclass
class Share:
    """What one AIP holds, with the entity at its top."""

    top: EntityState
    files: list[PlacedFile] = field(default_factory=list)
    folders: dict[str, Folder] = field(default_factory=dict)


def divide(entities: Sequence[EntityState], files: Iterable[PlacedFile], folders: Iterable[Folder]) -> dict[str, Share]:
    """A file above the level of the AIPs goes in each one below it. What has no AIP below it goes in the first."""
    by_id = {entity.id: entity for entity in entities}
    shares: dict[str, Share] = {}
    below: dict[str, list[Share]] = {}
    for entity in entities:
        parent = by_id.get(entity.parent or "")
        if entity.aip and (parent is None or parent.aip != entity.aip):
            shares[entity.aip] = share = Share(entity)
            while parent:
                below.setdefault(parent.id, []).append(share)
                parent = by_id.get(parent.parent or "")
    first = next(iter(shares.values()))
    for entity in entities:
        if entity.joined and entity.parent in below:
            below[entity.id] = below[entity.parent]
    for file in files:
        for share in [shares[file.aip]] if file.aip else below.get(file.entity, [first]):
            share.files.append(file)
    _divide_folders(list(shares.values()), {folder.path: folder for folder in folders})
    return shares


def _divide_folders(shares: Sequence[Share], folders: Mapping[str, Folder]) -> None:
    """Each AIP gets the folders that its files lie in. An empty folder goes with the nearest folder above it."""
    holders: dict[str, Share] = {}

    def give(share: Share, paths: Iterable[str]) -> None:
        for path in paths:
            if path in share.folders:
                break
            if path in folders:
                share.folders[path] = folders[path]
                holders.setdefault(path, share)

    for share in shares:
        for file in share.files:
            give(share, _above(file.path))
    for path in sorted(folders.keys() - holders.keys()):
        give(next((holders[above] for above in _above(path) if above in holders), shares[0]), [path, *_above(path)])


def _above(path: str) -> Iterator[str]:
    while path := path.rpartition("/")[0]:
        yield path
