"""Nest the items of one delivery by what their sidecars say they are part of, or contain."""

from collections.abc import Iterator, Sequence

from services.packages.meemoo.sidecar import Sidecar
from services.packages.reading.model import Entity

DEPTH_LIMIT = 100


def nest(items: Sequence[Entity], sidecars: Sequence[Sidecar]) -> list[Entity]:
    """The items, parents first. A relation to an item outside the delivery stays a field, as all relations do."""
    by_key = {item.key: item for item in items}
    levels_below = dict.fromkeys(by_key, 0)
    for sidecar, part, whole in _relations(sidecars):
        above = _ancestry(by_key, whole)
        if part in above or len(above) + levels_below[part] > DEPTH_LIMIT:
            message = f"makes {part} a part of itself, or nests it over {DEPTH_LIMIT} deep. Correct <dc_relations>."
            sidecar.report("relation", message)
        elif by_key[part].parent is None:
            by_key[part].parent = whole
            for distance, key in enumerate(above, 1):
                levels_below[key] = max(levels_below[key], levels_below[part] + distance)
    return sorted(items, key=lambda item: len(_ancestry(by_key, item.key)))


def _relations(sidecars: Sequence[Sidecar]) -> Iterator[tuple[Sidecar, str, str]]:
    """Who says so, the part, and the whole."""
    known: dict[str, str] = {}
    for sidecar in sidecars:
        for pid in sidecar.all("PID"):
            if known.setdefault(pid, sidecar.path) != sidecar.path:
                sidecar.report("duplicate-pid", f'has the PID "{pid[:80]}", as {known[pid]} has. Correct one of them.')
    # Before meemoo gives an item its PID, a partner can only name it by its own identifier.
    local: dict[str, list[str]] = {}
    for sidecar in sidecars:
        local.setdefault(sidecar.first("dc_identifier_localid"), []).append(sidecar.path)
    known = {identifier: paths[0] for identifier, paths in local.items() if len(paths) == 1} | known
    for sidecar in sidecars:
        for whole in filter(None, map(known.get, sidecar.all("dc_relations/is_deel_van"))):
            yield sidecar, sidecar.path, whole
        for part in filter(None, map(known.get, sidecar.all("dc_relations/bevat"))):
            yield sidecar, part, sidecar.path


def _ancestry(items: dict[str, Entity], key: str) -> list[str]:
    line = [key]
    while parent := items[line[-1]].parent:
        line.append(parent)
    return line
