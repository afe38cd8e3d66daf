"""PREMIS spells every identifier the same way: a type and a value, named after the unit that holds them."""

from services.packages.writing.markup import Node


def identifier(unit: str, value: str, *more: Node | None, kind: str = "UUID") -> Node:
    return (f"{unit}Identifier", (f"{unit}IdentifierType", kind), (f"{unit}IdentifierValue", value), *more)
