"""meemoo's licences, which its sidecars and its SIPs both carry, as rights statements."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from events.details.structure import Rights
from services.packages.reading import openness

# Viewing gives access copies only, never the master.
VIEW = ("view",)
REUSE = (*openness.CONSULT, *openness.REUSE)
# A licence on the metadata alone opens the description, and leaves the content closed.
METADATA = ("view-metadata",)


class Licence(NamedTuple):
    """`name` is the spelling of meemoo's partner schema, where that has the licence. No audience means everyone."""

    name: str
    acts: tuple[str, ...]
    audience: tuple[str, ...] = ()
    in_schema: bool = True
    # Where use is bound by more than giving credit, a person judges each request.
    conditional: bool = False


def _creative_commons(kind: str, in_schema: bool) -> list[Licence]:
    bound = "NC" in kind or "ND" in kind
    return [
        Licence(f"{kind}-CONTENT", REUSE, (), in_schema, bound),
        Licence(f"{kind}-METADATA", METADATA, (), in_schema),
    ]


def _key(name: str) -> str:
    """The schema and the documentation write CC BY, CC-BY and CC_BY."""
    return re.sub(r"[\s_-]+", "-", name.strip().upper())


_LICENCES = {
    _key(licence.name): licence
    for licence in (
        Licence("VIAA-ONDERWIJS", VIEW, ("education",)),
        Licence("ONDERWIJS-FRAGMENT", VIEW, ("education",), in_schema=False, conditional=True),
        Licence("VIAA-ONDERZOEK", VIEW, ("research",)),
        Licence("VIAA-BIBLIOTHEKEN", VIEW, ("libraries",)),
        Licence("VIAA-INTRAMUROS", VIEW, ("reading-room",)),
        Licence("VIAA-INTRA_CP-CONTENT", VIEW, ("partners",)),
        Licence("VIAA-INTRA_CP-METADATA-ALL", METADATA, ("partners",)),
        Licence("VIAA-PUBLIEK-CONTENT", VIEW),
        Licence("VIAA-PUBLIEK-METADATA-LTD", METADATA),
        Licence("VIAA-PUBLIEK-METADATA-ALL", METADATA),
        Licence("BEZOEKERTOOL-CONTENT", VIEW, ("visitors",), in_schema=False),
        Licence("BEZOEKERTOOL-METADATA-ALL", METADATA, ("visitors",), in_schema=False),
        Licence("Publiek domein", REUSE),
        *(one for kind in ("CC0", "CC_BY") for one in _creative_commons(kind, in_schema=False)),
        *(
            one
            for kind in ("CC-BY-SA", "CC BY-ND", "CC BY-NC", "CC BY-NC-ND", "CC BY-NC-SA")
            for one in _creative_commons(kind, in_schema=True)
        ),
    )
}


def licence_named(name: str) -> Licence | None:
    return _LICENCES.get(_key(name))


def rights_of(names: Iterable[str], holders: Sequence[str] = (), note: str = "") -> list[Rights]:
    """A statement for each known licence. An unknown one allows nothing."""
    return [
        Rights(
            "license",
            licence.acts,
            "conditional" if licence.conditional else "allow",
            audience=licence.audience,
            holders=tuple(dict.fromkeys(holders)),
            citation=licence.name,
            note=note,
        )
        for licence in dict.fromkeys(map(licence_named, names))
        if licence
    ]
