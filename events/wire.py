"""The event's Avro schema in pieces, which give the same bytes as the whole.

For each message, fastavro walks all named types of its schema and the branches of the detail's union. The union comes
last and starts with the number of its branch, so an event is its head with that number, and then that one record.
"""

from typing import Any, NamedTuple

import fastavro


class Pieces(NamedTuple):
    """`details` has the name and the schema of each branch by its number. Branch 0 is an event without detail.

    `opening` is the head as far as the objects.
    """

    opening: Any
    head: Any
    details: dict[int, tuple[str, Any]]
    numbers: dict[str, int]


def pieces_of(schema: Any) -> Pieces:
    named: dict[str, Any] = {}
    whole: Any = fastavro.parse_schema(schema, named)
    *fields, detail = whole["fields"]
    assert detail["name"] == "detail" and detail["type"][0] == "null"
    head = {"type": "record", "name": whole["name"], "fields": [*fields, {"name": "detail", "type": "long"}]}
    opening = head | {"fields": fields[: [field["name"] for field in fields].index("objects") + 1]}
    records = [_standing_alone(branch, named, set()) for branch in detail["type"][1:]]
    details = {n: (one["name"].rpartition(".")[2], fastavro.parse_schema(one)) for n, one in enumerate(records, 1)}
    numbers = {name: number for number, (name, _) in details.items()}
    return Pieces(fastavro.parse_schema(opening), fastavro.parse_schema(head), details, numbers)


def _standing_alone(part: Any, named: dict[str, Any], defined: set[str]) -> Any:
    """The part with each named type spelt out where it first occurs."""
    if isinstance(part, list):
        return [_standing_alone(branch, named, defined) for branch in part]
    if isinstance(part, str):
        return _standing_alone(named[part], named, defined) if part in named else part
    if name := part.get("name"):
        if name in defined:
            return name
        defined.add(name)
    inside = {key: _standing_alone(part[key], named, defined) for key in ("items", "values") if key in part}
    if "fields" in part:
        inside["fields"] = [one | {"type": _standing_alone(one["type"], named, defined)} for one in part["fields"]]
    return part | inside
