"""How PDF/A wants the bytes of a file laid out (ISO 19005 §6.1), which a parsed document no longer shows."""

import re
from collections.abc import Iterator
from itertools import pairwise

import pikepdf

from services.media.structure.source import Source

HEADER = re.compile(rb"%PDF-\d\.\d(\r\n|\r|\n)%[\x80-\xff]{4}")
ENDING = re.compile(rb"startxref\s+(\d+)\s+%%EOF(\r\n|\r|\n)?\Z")
TABLE = re.compile(rb"xref(\r\n|\r|\n)\d+( +)\d+\s")
OBJECT = re.compile(rb"\s*[\r\n]\d+\s\d+\sobj[\r\n]")
OBJECT_END = re.compile(rb"[^\r\n]endobj|endobj[^\r\n]")
STREAM = re.compile(rb">>\s*stream(\r?\n)?")
STREAM_END = re.compile(rb"(\r\n|\r|\n)endstream")
UNCOMPRESSED = 1
REACH = 1 << 16


def broken_syntax(source: Source, pdf: pikepdf.Pdf, claim: str) -> Iterator[str]:
    if not HEADER.match(source.peek(0, 32)):
        yield "the header must come first, and then a binary comment"
    if not (ending := ENDING.search(source.peek(max(0, source.size - 100), 100))):
        yield "nothing may follow the last %%EOF"
    elif (table := source.peek(int(ending[1]), 40)).startswith(b"xref"):
        opening = TABLE.match(table)
        if not opening or (claim.startswith("1") and opening[2] != b" "):
            yield "the cross-reference table may have no extra white space"
    places = sorted((entry.offset or 0, id) for id, entry in pdf.get_xref_table().items() if entry.type == UNCOMPRESSED)
    for (start, id), (end, _) in pairwise([*places, (source.size, (0, 0))]):
        if start:
            yield from _check_object(source, start, end, pdf.get_object(id))


def _check_object(source: Source, start: int, end: int, parsed: object) -> Iterator[str]:
    head = source.peek(start - 1, min(REACH, end - start + 1))
    if not OBJECT.match(head):
        yield "each object must open with its numbers and 'obj' on a line of their own"
    if isinstance(parsed, pikepdf.Stream):
        if not (keyword := STREAM.search(head)):
            return
        head = source.peek(start - 1 + keyword.end() + int(parsed.get("/Length", 0)), 32)
        if not (keyword[1] and STREAM_END.match(head)):
            yield "the data of a stream must stand between two line ends, and be as long as it says"
    # The last one, since a string may hold the word.
    if (place := head.rfind(b"endobj")) > 0 and len(head) < REACH and OBJECT_END.search(head, place - 1, place + 7):
        yield "each 'endobj' must stand on a line of its own"
