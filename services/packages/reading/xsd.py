"""The XSD that an agreement names: read once from disk when the agreement is added, and from the log ever after."""

import re
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from lxml import etree
from msgspec import structs

from events.errors import Refused
from events.terms.agreement import Agreement
from services.packages.reading import xml

XS = "http://www.w3.org/2001/XMLSchema"
# The schema travels in the agreement's event, and no message passes 1 MB.
SIZE_LIMIT = 400_000
FILE_LIMIT = 16 * 2**20

_REFERENCES = [f"{{{XS}}}{name}" for name in ("include", "import", "redefine", "override")]


def with_xsd(agreement: Agreement, folder: Path | None) -> Agreement:
    """The agreement with the text of its XSD, and of all that this includes, read from beside the agreement.

    Without a folder, as for an agreement that came over the network, only text given in `xsd_files` will do.
    """
    if not agreement.xsd:
        return agreement
    if agreement.xsd not in agreement.xsd_files:
        if folder is None:
            raise Refused(f'xsd "{agreement.xsd}" is not at hand. Give its text under that name in [xsd_files].')
        agreement = structs.replace(agreement, xsd_files=_gathered(folder, agreement.xsd))
    if sum(len(text.encode()) for text in agreement.xsd_files.values()) > SIZE_LIMIT:
        raise Refused(f"{agreement.xsd} is larger than {SIZE_LIMIT:,} bytes without its annotations. Shorten it.")
    try:
        _compiled(agreement.xsd, tuple(agreement.xsd_files.items()))
    except (etree.XMLSchemaParseError, etree.XMLSyntaxError) as fault:
        raise Refused(f"{agreement.xsd} is not a usable XML schema: {fault}. Correct it.") from fault
    return agreement


def agreed_faults(agreement: Agreement, element: etree._Element) -> list[str]:
    """What the agreement's XSD finds wrong with the element. Each message reads on from the file's path."""
    if not agreement.xsd:
        return []
    schema = _compiled(agreement.xsd, tuple(agreement.xsd_files.items()))
    name = agreement.xsd.rpartition("/")[2]
    return [f"breaks {name} on line {line}: {reason}. Correct it." for line, reason in violations(schema, element)]


def violations(schema: etree.XMLSchema, element: etree._Element) -> list[tuple[int, str]]:
    """Lines and reasons, without the namespaces and the long lists of values that libxml2 writes out."""
    if schema.validate(element):
        return []
    log: Any = schema.error_log
    reasons = [(entry.line, re.sub(r"\{[a-z]+:[^}]*\}|\[facet '\w+'\] ", "", entry.message)) for entry in log]
    return [(line, " ".join(reason.split())[:400].rstrip(".")) for line, reason in reasons]


def _gathered(folder: Path, name: str) -> dict[str, str]:
    names = {(folder / name).resolve(): name}
    pending = list(names)
    texts = {}
    for path in pending:
        root = _read(path)
        etree.strip_elements(root, f"{{{XS}}}annotation")
        for reference in root.iter(*_REFERENCES):
            if location := reference.get("schemaLocation"):
                # An address is never fetched: a file of its name must lie beside the schema.
                relative = location.rpartition("/")[2] if "://" in location else location
                target = (path.parent / unquote(relative)).resolve()
                if target not in names:
                    names[target] = f"part-{len(names)}.xsd"
                    pending.append(target)
                reference.set("schemaLocation", names[target])
        texts[names[path]] = re.sub(r">\s+<", "><", etree.tostring(root, encoding="unicode"))
    return texts


def _read(path: Path) -> etree._Element:
    try:
        if not path.is_file() or path.stat().st_size > FILE_LIMIT:
            raise Refused(f"{path} is not there, or is no schema. Nothing is fetched: save the XSD under that name.")
        return xml.parse_bytes(path.read_bytes())
    except OSError as fault:
        raise Refused(f"{path} cannot be read: {fault.strerror}. Make it readable.") from fault
    except xml.UnreadableXml as fault:
        raise Refused(f"{path} {fault}") from fault


class _OnlyThese(etree.Resolver):
    """Answers every request itself, so that libxml2 turns neither to the disk nor to the network."""

    def __init__(self, texts: dict[str, str]) -> None:
        super().__init__()
        self._texts = texts

    def resolve(self, url: str, public_id: str, context: Any = None) -> Any:
        text = self._texts.get(url, "<absent/>")
        return self.resolve_string(text.encode(), context, base_url=None)


@lru_cache(maxsize=16)
def _compiled(name: str, texts: tuple[tuple[str, str], ...]) -> etree.XMLSchema:
    parser = etree.XMLParser(resolve_entities=False, no_network=True)
    parser.resolvers.add(_OnlyThese(dict(texts)))
    return etree.XMLSchema(etree.fromstring(dict(texts)[name].encode(), parser))
