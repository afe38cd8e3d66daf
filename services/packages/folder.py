"""A plain folder, or a single file: one entity with one representation."""

from events.terms.agreement import Agreement
from services.packages.model import Entity, Package, Reader
from services.packages.tree import Tree


def read(tree: Tree, agreement: Agreement) -> Package:
    return Package("folder", [Entity("delivery", "item", tree.name)])


READER = Reader("folder", rank=1000, recognises=lambda tree: True, read=read)
