"""XML 1.0: well-formedness, read as a stream. Nothing that the document refers to is fetched."""

import re
from collections.abc import Iterator
from typing import IO, Any

from lxml import etree

from services.media.structure import markup
from services.media.structure.source import Malformed, PastLimit, Source
from services.media.validate.report import Depth, Report

EXTERNAL = re.compile(rb"\s(SYSTEM|PUBLIC)\s+[\"']")
PARSER_LIMITS = ("amplification", "Excessive depth", "entity reference loop", "Resource limit", "Maximum entity")


def check(source: Source, report: Report) -> None:
    report.tools.append(markup.libxml2())
    report.checking("well-formedness and namespaces", Depth.CONTENT)
    source.file.seek(0)
    root_of(source.file, "it")
    if not _check_own_dtd(source, report):
        report.omit("validity against a schema or DTD: none is fetched")


def _check_own_dtd(source: Source, report: Report) -> bool:
    """Validate a document that carries the whole of its DTD, and say whether it does."""
    head = source.peek(0, 1 << 16)
    if b"<!ELEMENT" not in head or EXTERNAL.search(head) or source.size > markup.LARGEST_TREE:
        return False
    # Entities are all internal here, and the first reading has shown that they stay within bounds.
    options = {**markup.SAFE, "resolve_entities": "internal", "huge_tree": True}
    document: Any = etree.fromstring(source.peek(0, source.size), etree.XMLParser(**options)).getroottree()
    dtd = document.docinfo.internalDTD
    if dtd is None or not dtd.elements():
        return False
    report.checking("validity against its own DTD", Depth.PROFILE)
    dtd.validate(document)
    for fault in dtd.error_log.filter_from_errors():
        report.error("schema", f"line {fault.line} does not follow its DTD: {fault.message}")
    return True


def root_of(file: IO[bytes], what: str, schema: etree.XMLSchema | None = None) -> str:
    """Read a document to its end, and return the tag of its root."""
    tag = ""
    for element in elements(file, what, schema):
        tag = str(element.tag)
    return tag


def elements(file: IO[bytes], what: str, schema: etree.XMLSchema | None = None) -> Iterator[etree._Element]:
    """Each element as it ends. It is then emptied and dropped, so that memory does not grow with the document."""
    # huge_tree admits long texts, such as an attachment in base64. The limit on entity expansion stays.
    parser = etree.iterparse(
        _Nameless(file), huge_tree=True, remove_comments=True, remove_pis=True, schema=schema, **markup.SAFE
    )
    try:
        for _, element in parser:
            yield element
            element.clear()
            while element.getprevious() is not None:
                del element.getparent()[0]
    except etree.XMLSyntaxError as error:
        if any(words in error.msg for words in PARSER_LIMITS):
            raise PastLimit(f"{what} is nested too deeply, or its entities expand too far") from error
        if "Unsupported encoding" in error.msg:
            raise PastLimit(f"{what} has an encoding that the parser does not know") from error
        if schema is not None and error.msg.startswith("Element "):
            raise Malformed("schema", f"{what} does not follow its schema: {error.msg}") from error
        raise Malformed("syntax", f"{what} is not well-formed: {error.msg}") from error


class _Nameless:
    """lxml takes a file's name as the base for references, and stumbles over one that is not UTF-8."""

    def __init__(self, file: IO[bytes]) -> None:
        self.read = file.read
