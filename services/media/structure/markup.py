"""XML from inside a delivered file, parsed without following anything it refers to."""

from typing import IO, Any

from lxml import etree

from events.model import Agent
from services.media.structure.source import PastLimit

SAFE: dict[str, Any] = {"resolve_entities": False, "no_network": True, "load_dtd": False}
LARGEST_TREE = 32 << 20


def tree(file: IO[bytes]) -> etree._Element:
    """A small document, such as a manifest, whole."""
    data = file.read(LARGEST_TREE + 1)
    if len(data) > LARGEST_TREE:
        raise PastLimit(f"an XML part that describes the file is larger than {LARGEST_TREE >> 20} MiB")
    return etree.fromstring(data, etree.XMLParser(**SAFE))


def local_name(element: etree._Element) -> str:
    return str(element.tag).rpartition("}")[2]


def libxml2() -> Agent:
    return Agent("libxml2", version=".".join(map(str, etree.LIBXML_VERSION)))
