"""Give a delivery the verdict that ingest would on structure, metadata and checksums. Nothing is recorded."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

from msgspec import Struct

from events.model import Problem
from events.terms.agreement import Agreement
from services.packages.examination import content_paths, examine, fixity_problems
from services.packages.reading.model import Member, Package
from services.packages.source import READ_FAULTS, open_source
from services.packages.source.listing import Source
from services.storage.digests import Digests, chunks_of


class Verdict(Struct):
    """Shaped like the result of an ingest. There is no `delivery`, and there are no `aips`."""

    delivery: None
    status: str
    aips: list[str]
    problems: list[Problem]
    name: str
    format: str
    files: int
    bytes: int
    content_files: int
    content_bytes: int


def check(
    path: Path,
    agreement: Agreement,
    declared_files: int | None = None,
    declared_bytes: int | None = None,
    name: str = "",
) -> Verdict:
    with open_source(path, name) as source:
        package = None if source.problems else _examined(source, agreement, declared_files, declared_bytes)
    # As in an ingest, a delivery that does not arrive whole is not read any further.
    found = source.problems or (package.all_problems() if package else [])
    problems = sorted(set(found), key=lambda one: (one.severity, one.path, one.rule, one.message))
    content = [source.entries[path].size for path in content_paths(package)] if package else []
    status = "rejected" if any(problem.severity == "error" for problem in problems) else "valid"
    totals = len(source.entries), source.size, len(content), sum(content)
    return Verdict(None, status, [], problems, source.name, package.format if package else "", *totals)


def _examined(source: Source, agreement: Agreement, files: int | None, size: int | None) -> Package | None:
    opened: dict[str, None] = {}

    def open_noting(path: str) -> IO[bytes]:
        opened[path] = opened.pop(path, None)
        return source.entries[path].open()

    try:
        package = examine(replace(source.tree(), open=open_noting), agreement, files, size)
    except READ_FAULTS as fault:
        source.problems.append(source.unreadable(next(reversed(opened), ""), fault))
        return None
    found: list[Problem] = []
    for path, entry in source.entries.items():
        member = package.members[path]
        try:
            # A zip finds its own damage only at the end of a member. Elsewhere, to open a file shows that it is there.
            if member.checksums or source.container == "zip":
                with entry.open() as file:
                    found += _compared(path, chunks_of(file), member)
                continue
            if path not in opened:
                entry.open().close()
            found += fixity_problems(path, entry.size, {}, (), member.size)
        except READ_FAULTS as fault:
            source.problems.append(source.unreadable(path, fault))
    for embedded in () if source.problems else package.embedded:
        found += _compared(embedded.path, embedded.chunks(), embedded.member)
    package.problems += agreement.judge(found)
    return package


def _compared(path: str, chunks: Iterable[bytes], member: Member) -> Iterator[Problem]:
    digests = Digests({checksum.algorithm for checksum in member.checksums})
    for chunk in chunks:
        digests.update(chunk)
    return fixity_problems(path, digests.size, digests.hex(), member.checksums, member.size)
