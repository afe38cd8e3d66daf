"""The files that travel with a delivery without being its content: checksum lists, and what desktops leave behind."""

import posixpath

from events.terms.agreement import Agreement
from services.packages.reading.checksum_lists import read_lists
from services.packages.reading.model import Member, Package
from services.packages.reading.tree import Tree

_LITTER = frozenset({".ds_store", "thumbs.db", "desktop.ini"})
_LIST_ENDINGS = (".md5", ".sha1", ".sha256", ".sha512", "md5sums", "sha256sums", "sha512sums", "checksums.txt")


def is_litter(path: str) -> bool:
    name = posixpath.basename(path)
    return name.lower() in _LITTER or name.startswith("._") or path.startswith("__MACOSX/")


def likely_content(tree: Tree) -> list[str]:
    """Judged by name alone, which is enough to recognise a format by."""
    return [path for path in tree.files if not is_litter(path) and not path.lower().endswith(_LIST_ENDINGS)]


def open_package(format: str, tree: Tree, agreement: Agreement) -> Package:
    """A package in which lists and litter are metadata, and all else is an original with its listed checksums."""
    listed = read_lists(tree, agreement, format)
    members = {
        path: Member(
            "metadata" if path in listed.lists or is_litter(path) else "original",
            checksums=listed.checksums.get(path, []),
        )
        for path in tree.files
    }
    return Package(format, members=members, problems=listed.problems)


def content_of(package: Package) -> list[str]:
    return sorted(path for path, member in package.members.items() if member.role != "metadata")


def drop_needless_warnings(package: Package) -> None:
    """A list may leave out metadata, and content whose checksum is given elsewhere."""
    package.problems = [
        problem
        for problem in package.problems
        if problem.rule != f"{package.format}.unlisted-file"
        or (package.members[problem.path].role != "metadata" and not package.members[problem.path].checksums)
    ]
