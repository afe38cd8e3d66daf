"""The Avro schema that the record classes imply.

A schema file is fixed once it is released. After a change to a record, `python -m events.schema` writes the next
numbered file; with `--draft` it overwrites the newest one, which must not have been released.
"""

import json
import sys
from typing import Any

from msgspec import NODEFAULT
from msgspec import inspect as shapes

from events.codec import AVRO_FOLDER, NAMESPACE, schema_files
from events.details import detail_types
from events.model import Detail, Event

_PLAIN: dict[type[shapes.Type], Any] = {
    shapes.NoneType: "null",
    shapes.BoolType: "boolean",
    shapes.IntType: "long",
    shapes.FloatType: "double",
    shapes.BytesType: "bytes",
    shapes.StrType: "string",
    # Vocabularies are strings, not Avro enums, so that a new term never breaks an old reader.
    shapes.EnumType: "string",
    shapes.LiteralType: "string",
    shapes.DateTimeType: {"type": "long", "logicalType": "timestamp-micros"},
}
_UNION_ORDER = ["null", "boolean", "long", "double", "string"]


def _avro(shape: shapes.Type, defined: dict[str, type]) -> Any:
    if type(shape) in _PLAIN:
        return _PLAIN[type(shape)]
    if isinstance(shape, shapes.VarTupleType | shapes.ListType):
        return {"type": "array", "items": _avro(shape.item_type, defined)}
    if isinstance(shape, shapes.DictType):
        return {"type": "map", "values": _avro(shape.value_type, defined)}
    if isinstance(shape, shapes.StructType):
        return _record(shape, defined)
    if isinstance(shape, shapes.UnionType):
        if any(getattr(branch, "cls", None) is Detail for branch in shape.types):
            return ["null", *(_avro(shapes.type_info(kind), defined) for kind in detail_types().values())]
        branches = [_avro(branch, defined) for branch in shape.types]
        return sorted(branches, key=lambda branch: [*_UNION_ORDER, branch].index(branch))
    raise TypeError(f"{shape} has no Avro counterpart")


def _record(shape: shapes.StructType, defined: dict[str, type]) -> Any:
    name = shape.cls.__name__
    if name in defined:
        if defined[name] is not shape.cls:
            raise TypeError(f"two records are named {name}: in {defined[name].__module__} and {shape.cls.__module__}")
        return name
    defined[name] = shape.cls
    fields = []
    for field in shape.fields:
        entry = {"name": field.name, "type": _avro(field.type, defined)}
        default = field.default if field.default_factory is NODEFAULT else field.default_factory()
        # Avro takes a union's default from its first branch only.
        if default is not NODEFAULT and (default is None or not isinstance(entry["type"], list)):
            entry["default"] = default
        fields.append(entry)
    return {"type": "record", "name": name, "fields": fields}


def implied_schema() -> str:
    schema = {"namespace": NAMESPACE, **_avro(shapes.type_info(Event), {})}
    return json.dumps(schema, indent=1) + "\n"


def main(draft: bool) -> None:
    files = schema_files()
    newest = max(files, default=0)
    schema = implied_schema()
    if not files or files[newest].read_text() != schema:
        number = newest if draft and files else newest + 1
        (AVRO_FOLDER / f"{number:04}-event.avsc").write_text(schema)


if __name__ == "__main__":
    main("--draft" in sys.argv)
