"""The comparisons pass an addition, and fail each kind of break. They are tried on the real interfaces."""

import copy
import json

import pytest

from events.schema import implied_schema
from tests.compatibility import breaks, interfaces, releases

NEWEST = releases.versions()[-1]


def found(compare, old, change):
    new = copy.deepcopy(old)
    change(new)
    return "; ".join(compare(old, new))


def expect(said, part):
    assert part in said if part else not said, said


def field(schema, name):
    return next(one for one in schema["fields"] if one["name"] == name)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda event: event["fields"].append({"name": "x", "type": "long", "default": 0}), ""),
        (lambda event: field(event, "detail")["type"].append({"type": "record", "name": "X", "fields": []}), ""),
        (lambda event: event["fields"].append({"name": "x", "type": "long"}), "has no default"),
        (lambda event: event["fields"].remove(field(event, "note")), "Event.note is gone"),
        (lambda event: field(event, "note").update(type=["null", "string"]), "another type"),
        (lambda event: field(event, "detail")["type"].pop(), "no longer a detail"),
        (lambda event: field(event, "agents")["type"]["items"]["fields"].pop(0), "Agent.name is gone"),
    ],
)
def test_avro(change, said):
    expect(found(breaks.in_avro, json.loads(implied_schema()), change), said)


def record(document, name):
    return document["components"]["schemas"][name]


def tokens(document):
    return document["paths"]["/api/tokens"]["post"]


def request(document):
    return record(
        document, tokens(document)["requestBody"]["content"]["application/json"]["schema"]["$ref"].split("/")[-1]
    )


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda api: api["paths"].update({"/api/new": {"get": {}}}), ""),
        (lambda api: request(api)["properties"].update(x={"type": "string"}), ""),
        (lambda api: request(api)["required"].clear(), ""),
        (lambda api: record(api, "Role")["enum"].append("guest"), ""),
        (lambda api: record(api, "HttpProblem")["required"].append("x"), ""),
        (lambda api: api["paths"].pop("/api/tokens"), "POST /api/tokens is gone"),
        (lambda api: tokens(api)["responses"].pop("201"), "no longer answers 201"),
        (lambda api: tokens(api).update(parameters=[{"in": "query", "name": "x", "required": True}]), "now required"),
        (lambda api: request(api)["required"].append("x"), "x is now required"),
        (lambda api: request(api)["properties"]["name"].update(maxLength=1), "tighter maxLength"),
        (lambda api: record(api, "Role")["enum"].pop(), "lost a value"),
        (lambda api: record(api, "HttpProblem")["properties"].pop("detail"), "detail is gone"),
        (lambda api: record(api, "HttpProblem")["required"].remove("detail"), "no longer required"),
        (lambda api: record(api, "HttpProblem")["properties"]["status"].update(type="string"), "another type"),
        (
            lambda api: record(api, "HttpProblem")["properties"].update(
                title={"anyOf": [{"type": "string"}, {"type": "null"}]}
            ),
            "title has another type",
        ),
    ],
)
def test_openapi(change, said):
    expect(found(breaks.in_openapi, releases.recorded(NEWEST, "openapi"), change), said)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda cli: cli["audit"].update({"--out": cli["audit"]["--output"], "--x": cli["audit"]["--since"]}), ""),
        (lambda cli: cli["report"]["--as"]["choices"].append("pdf"), ""),
        (lambda cli: cli.pop("key rotate"), "key rotate is gone"),
        (lambda cli: cli["audit"].pop("-o"), "-o is gone"),
        (lambda cli: cli["audit"]["--since"].update(required=True), "now required"),
        (lambda cli: cli["audit"].update({"--x": {"name": "x", "required": True}}), "--x is now required"),
        (lambda cli: cli["audit"]["--since"].update(many=False), "other values"),
        (lambda cli: cli["report"]["--as"]["choices"].pop(), "other values"),
        (lambda cli: cli["find"]["--limit"].update(default=1), "another default"),
    ],
)
def test_flags(change, said):
    expect(found(breaks.in_command_line, interfaces.command_line(), change), said)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda seen: seen["ingest"].update({"$.x": ["string"]}), ""),
        (lambda seen: seen["ingest"].pop("$.aips[]"), "$.aips[] is gone"),
        (lambda seen: seen["ingest"].update({"$.bytes": ["string"]}), "no longer a number"),
    ],
)
def test_json(change, said):
    expect(found(breaks.in_outputs, releases.recorded(NEWEST, "outputs"), change), said)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda answer: answer["files"][0].update(x=1), ""),
        (lambda answer: answer["files"][0].update(size=2), "$.files[0].size was 1"),
        (lambda answer: answer["files"].clear(), "$.files was"),
    ],
)
def test_values(change, said):
    expect(found(breaks.in_values, {"files": [{"size": 1}]}, change), said)


def test_lists():
    expect(found(breaks.in_lists, interfaces.fixed(), lambda fixed: fixed["steps"].append("x")), "")
    expect(found(breaks.in_lists, interfaces.fixed(), lambda fixed: fixed["steps"].remove("repair")), "repair is gone")
