"""Each function names the changes from `old` to `new` that would break a program or an archive. Additions pass."""

# For what a client sends, each of these limits may only loosen.
_LIMITS = {"minimum": max, "exclusiveMinimum": max, "minLength": max, "minItems": max}
_LIMITS |= {"maximum": min, "exclusiveMaximum": min, "maxLength": min, "maxItems": min}


def in_lists(old, new):
    for kind, items in old.items():
        yield from (f"{kind}: {item} is gone or changed" for item in items if item not in new.get(kind, ()))


def in_values(old, new, path="$"):
    """A recorded answer must still be given, with any number of new fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from in_values(value, new[key], f"{path}.{key}") if key in new else [f"{path}.{key} is gone"]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from in_values(*pair, f"{path}[{index}]")
    elif old != new:
        yield f"{path} was {old!r:.200}, and is {new!r:.200}"


def in_outputs(old, new):
    """The same commands must again give each field, with each kind of value that it had."""
    for command, shape in old.items():
        for path, kinds in shape.items():
            if path not in new.get(command, {}):
                yield f"{command}: {path} is gone"
            elif lost := set(kinds) - {"null", *new[command][path]}:
                yield f"{command}: {path} is no longer a {min(lost)}"


def in_command_line(old, new):
    for command, parameters in old.items():
        if command not in new:
            yield f"{command} is gone"
            continue
        required = {name for name, one in parameters.items() if one["required"]}
        for name, now in new[command].items():
            # A new spelling of an option that was required asks for nothing more.
            if (
                now["required"]
                and name not in required
                and (name in parameters or not _alias(now, new[command], required))
            ):
                yield f"{command}: {name} is now required"
        for name, was in parameters.items():
            if (now := new[command].get(name)) is None:
                yield f"{command}: {name} is gone"
            elif now["type"] != was["type"] or was["many"] > now["many"] or not {*was["choices"]} <= {*now["choices"]}:
                yield f"{command}: {name} takes other values"
            elif was["default"] not in (None, now["default"]):
                yield f"{command}: {name} has another default"


def _alias(parameter, parameters, required):
    return any(parameters.get(name, {}).get("name") == parameter["name"] for name in required)


def _avro_records(schema, found):
    """Collects the fields of each record in `found`, and gives the schema with names in place of records."""
    if isinstance(schema, list):
        return [_avro_records(branch, found) for branch in schema]
    if not isinstance(schema, dict):
        return schema
    if schema["type"] == "record":
        found[schema["name"]] = {
            one["name"]: one | {"type": _avro_records(one["type"], found)} for one in schema["fields"]
        }
        return schema["name"]
    return {key: _avro_records(value, found) for key, value in schema.items()}


def in_avro(old, new):
    """New code must read old events, and an old reader new ones. Only the union of details may gain a branch."""
    before, after = {}, {}
    _avro_records(old, before), _avro_records(new, after)
    for record, fields in before.items():
        if record not in after:
            yield f"record {record} is gone"
            continue
        for name, field in after[record].items():
            if name not in fields and "default" not in field:
                yield f"{record}.{name} is new, and has no default"
        for name, was in fields.items():
            if (now := after[record].get(name)) is None:
                yield f"{record}.{name} is gone"
            elif (record, name) == ("Event", "detail"):
                yield from (f"{kind} is no longer a detail" for kind in was["type"] if kind not in now["type"])
            elif now["type"] != was["type"]:
                yield f"{record}.{name} has another type"


def in_openapi(old, new):
    schemas = _Schemas(old, new)
    for path, operations in old["paths"].items():
        for method, was in operations.items():
            where = f"{method.upper()} {path}"
            if now := new["paths"].get(path, {}).get(method):
                yield from _in_operation(was, now, where, schemas)
            else:
                yield f"{where} is gone"


def _in_operation(was, now, where, schemas):
    if now.get("operationId") != was.get("operationId"):
        yield f"{where} has another operationId"
    if now.get("security") and not was.get("security"):
        yield f"{where} now needs a token"
    if now.get("requestBody", {}).get("required") and not was.get("requestBody", {}).get("required"):
        yield f"{where} now needs a body"
    yield from schemas.compare(_as_object(was), _as_object(now), f"{where} parameters", sent=True)
    parts = [("request", was.get("requestBody", {}), now.get("requestBody", {}))]
    parts += [(status, response, now["responses"].get(status)) for status, response in was["responses"].items()]
    for part, before, after in parts:
        if after is None:
            yield f"{where} no longer answers {part}"
            continue
        for kind, content in before.get("content", {}).items():
            if kind not in after.get("content", {}):
                yield f"{where} {part}: {kind} is gone"
            else:
                pair = content.get("schema", {}), after["content"][kind].get("schema", {})
                yield from schemas.compare(*pair, f"{where} {part}", sent=part == "request")


def _as_object(operation):
    named = {f"{one['in']}:{one['name']}": one for one in operation.get("parameters", ())}
    required = [name for name, one in named.items() if one.get("required")]
    return {"properties": {name: one.get("schema", {}) for name, one in named.items()}, "required": required}


class _Schemas:
    """What a client has `sent` must still be accepted. What it gets may hold nothing that it could not get before,
    but for new fields and new terms.
    """

    def __init__(self, old, new):
        self._components = [document.get("components", {}).get("schemas", {}) for document in (old, new)]

    def _branches(self, schema, side):
        if "$ref" in schema:
            return self._branches(self._components[side][schema["$ref"].rpartition("/")[2]], side)
        choices = schema.get("anyOf") or schema.get("oneOf")
        return [one for choice in choices for one in self._branches(choice, side)] if choices else [schema]

    def compare(self, old, new, where, sent, above=()):
        olds, news = self._branches(old, 0), self._branches(new, 1)
        for one in olds if sent else news:
            pairs = [(one, other) for other in news] if sent else [(other, one) for other in olds]
            yield from min((list(self._differences(*pair, where, sent, above)) for pair in pairs), key=len)

    def _differences(self, old, new, where, sent, above):
        if (pair := (id(old), id(new))) in above:
            return
        narrow, wide = (old, new) if sent else (new, old)
        if wide.get("type") not in (None, narrow.get("type")) and (narrow.get("type"), wide["type"]) != (
            "integer",
            "number",
        ):
            yield f"{where} has another type"
            return
        if (
            "enum" in new
            and ("enum" in old or sent)
            and any(term not in new["enum"] for term in old.get("enum", [...]))
        ):
            yield f"{where} has lost a value"
        if sent:
            tighter = [
                key for key, tightest in _LIMITS.items() if key in new and _tighter(tightest, old.get(key), new[key])
            ]
            tighter += ["pattern"] * (new.get("pattern") not in (None, old.get("pattern")))
            yield from (f"{where} has a tighter {key}" for key in tighter)
        for name in set(wide.get("required", ())) - set(narrow.get("required", ())):
            yield f"{where}.{name} is {'now' if sent else 'no longer'} required"
        for name, was in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self.compare(was, new["properties"][name], f"{where}.{name}", sent, (*above, pair))
            else:
                yield f"{where}.{name} is gone"
        for key in ("items", "additionalProperties"):
            if isinstance(old.get(key), dict) and isinstance(new.get(key, {}), dict):
                yield from self.compare(old[key], new.get(key, {}), f"{where}[]", sent, (*above, pair))


def _tighter(tightest, old, new):
    return old is None or tightest(old, new) != old
