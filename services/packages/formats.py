"""Find out what kind of package a delivery is, and read it."""

from dataclasses import replace
from functools import cache

from msgspec import structs

from events.details.structure import Checksum
from events.discovery import modules
from events.model import Problem
from events.terms.agreement import Agreement
from services.packages import bagit, bagit_writer, outline
from services.packages.reading.model import Embedded, Member, Package, Reader
from services.packages.reading.tree import Tree


@cache
def readers() -> list[Reader]:
    offered = [module.READER for module in modules(__package__) if hasattr(module, "READER")]
    return sorted(offered, key=lambda reader: reader.rank)


def read_package(tree: Tree, agreement: Agreement) -> Package:
    # A tar or a zip usually holds one folder, and that folder is the package.
    if tree.container != "folder" and (folder := tree.only_folder()):
        return _moved(_read(tree.below(folder), agreement), f"{folder}/")
    return _read(tree, agreement)


def _read(tree: Tree, agreement: Agreement) -> Package:
    if agreement.format != "bagit" and not bagit.recognises(tree):
        return _read_payload(tree, agreement)
    bag = bagit.read(tree)
    if agreement.format in ("auto", "bagit") and bagit_writer.OUTLINE in tree.files:
        exported = bag.around(Package("bagit"), tree)
        if outline.restore(exported, tree, bagit_writer.OUTLINE):
            return exported
        bag.problems = exported.problems
    package = _moved(_read_payload(tree.below(bagit.PAYLOAD), agreement), f"{bagit.PAYLOAD}/")
    return bag.around(package, tree)


def _read_payload(tree: Tree, agreement: Agreement) -> Package:
    named = (reader for reader in readers() if reader.format == agreement.format)
    recognised = (reader for reader in readers() if reader.recognises(tree))
    return (next(named, None) or next(recognised)).read(tree, agreement)


def _moved(package: Package, prefix: str) -> Package:
    """The package with its paths as they are in the whole delivery."""

    def path(below: str) -> str:
        return (prefix + below).removesuffix("/")

    def problems(found: list[Problem]) -> list[Problem]:
        return [structs.replace(problem, path=path(problem.path)) for problem in found]

    def member(old: Member) -> Member:
        old.checksums = [Checksum(one.algorithm, one.value, one.source and path(one.source)) for one in old.checksums]
        return old

    return Package(
        package.format,
        [replace(entity, path=entity.path and path(entity.path)) for entity in package.entities],
        [replace(one, problems=problems(one.problems)) for one in package.representations],
        {path(name): member(old) for name, old in package.members.items()},
        [Embedded(path(one.path), path(one.source), one.chunks, member(one.member)) for one in package.embedded],
        problems(package.problems),
    )
