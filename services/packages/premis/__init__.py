"""Write PREMIS 3: the objects, their events, the agents of those, and the rights."""

from pathlib import Path
from typing import IO

from services.packages.premis import events, objects, rights
from services.packages.writing.holding import Holding, Writer
from services.packages.writing.markup import XSI, document

NAMESPACE = "http://www.loc.gov/premis/v3"
_ROOT = {
    "version": "3.0",
    f"{{{XSI}}}schemaLocation": f"{NAMESPACE} https://www.loc.gov/standards/premis/v3/premis-v3-0.xsd",
}


def write(holding: Holding, file: IO[bytes]) -> None:
    history = events.History()
    with document(file, NAMESPACE, "premis", _ROOT, {"xsi": XSI}) as stream:
        stream.write(objects.nodes(holding))
        stream.write_filled(map(history.element, holding.events()))
        stream.write(history.agents())
        stream.write(rights.nodes(holding))


def _export(holding: Holding, target: Path) -> None:
    with target.open("xb") as file:
        write(holding, file)


WRITER = Writer("premis", _export)
