"""Judge a delivery's structure, metadata and checksums. `ingest` and `check` both come here, so they agree."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import IO
from urllib.parse import quote

from events.details.structure import Checksum, Claim
from events.errors import EnvironmentFault
from events.model import Problem, error
from events.terms.agreement import Agreement
from services.packages.formats import read_package
from services.packages.reading.model import Entity, Member, Package, Representation
from services.packages.reading.tree import Tree

# These say something about the machine, and nothing about the delivery.
_ENVIRONMENT_FAULTS = (OSError, MemoryError, ImportError, EnvironmentFault)

logger = logging.getLogger("kroniek")


def examine(
    tree: Tree, agreement: Agreement, declared_files: int | None = None, declared_bytes: int | None = None
) -> Package:
    """The package with a place for every file, and with its problems as the agreement rates them."""
    package = _read(tree, agreement)
    # Identifiers are each producer's own: one can neither join another's archive nor learn what that holds.
    producer = quote(agreement.producer, safe="")
    for entity in package.entities:
        if entity.claim:
            entity.claim = Claim(f"{producer}/{entity.claim.scope}", entity.claim.shared)
    content = {path: tree.files[path] for path in content_paths(package)}
    package.problems += _against_declaration(content, declared_files, declared_bytes)
    if agreement.require_checksums:
        containers = {embedded.source for embedded in package.embedded}
        message = "has no checksum, which the agreement requires. Supply one with the delivery."
        bare = (path for path in content if not package.members[path].checksums and path not in containers)
        package.problems += [error("agreement.checksum-required", path, message) for path in bare]
    package.problems = list(agreement.judge(dict.fromkeys(package.problems)))
    for representation in package.representations:
        representation.problems = list(agreement.judge(representation.problems))
    return package


def content_paths(package: Package) -> list[str]:
    """The delivered files that a producer counts: no metadata, but a container that has the content inside it."""
    containers = {embedded.source for embedded in package.embedded}
    return [path for path, member in package.members.items() if member.role != "metadata" or path in containers]


def fixity_problems(
    path: str, size: int, digests: Mapping[str, str], checksums: Iterable[Checksum], declared_size: int | None
) -> Iterator[Problem]:
    if declared_size is not None and declared_size != size:
        message = f"is {size:,} bytes, but was declared as {declared_size:,}. Send the file again."
        yield error("fixity.size", path, message)
    for checksum in checksums:
        if (actual := digests[checksum.algorithm]) != checksum.value.lower():
            said = f"{checksum.source or 'the delivery'} gives {checksum.value}"
            message = f"has {checksum.algorithm} {actual}, but {said}. Send the file again, or correct the checksum."
            yield error("fixity.mismatch", path, message)


def _read(tree: Tree, agreement: Agreement) -> Package:
    """Input that trips a reader would trip it on every retry, so it is refused. A release keeps it as plain files."""

    def open(path: str) -> IO[bytes]:
        if path not in tree.files:  # in the quarantine zone this would look like a lost file
            raise KeyError(path)
        return tree.open(path)

    try:
        package = read_package(replace(tree, open=open), agreement)
        _complete(package, tree)
    except _ENVIRONMENT_FAULTS:
        raise
    except Exception as fault:
        logger.debug("A reader failed on %s", tree.name, exc_info=True)
        reason = f"{type(fault).__name__}: {' '.join(str(fault).split())[:200]}"
        message = f"cannot be read as a package ({reason}). Check its metadata files, or ask the archive to release it."
        package = Package("folder", problems=[error("package.broken", "", message)])
        _complete(package, tree)
    return package


def _against_declaration(content: Mapping[str, int], files: int | None, size: int | None) -> Iterator[Problem]:
    for rule, unit, declared, actual in (
        ("package.declared-files", "files", files, len(content)),
        ("package.declared-bytes", "bytes", size, sum(content.values())),
    ):
        if declared is not None and declared != actual:
            message = f"holds {actual:,} {unit} of content, but {declared:,} were declared. Check what was sent."
            yield error(rule, "", message)


def _complete(package: Package, tree: Tree) -> None:
    """Fill in what a reader may leave open: the top entity, each file's entity, and default representations."""
    if not package.entities:
        package.entities.append(Entity("", "item", tree.name))
    owners = {representation.key: representation.entity for representation in package.representations}
    package.members = {path: package.members.get(path) or Member() for path in tree.files}
    for member in (*package.members.values(), *(embedded.member for embedded in package.embedded)):
        if member.entity is None:
            member.entity = owners.get(member.representation or "", package.entities[0].key)
        if member.representation is None and member.role != "metadata":
            member.representation = f"\n{member.role}\n{member.entity}"
            if member.representation not in owners:
                owners[member.representation] = member.entity
                package.representations.append(Representation(member.representation, member.entity, member.role))
