"""Schemathesis against the OpenAPI document. KRONIEK_TEST_EXAMPLES asks for more requests to each route.

No made-up address is ever contacted: the server runs no processor, so no sender, and admits no webhook address.
"""

import asyncio
import os

import pytest
import schemathesis
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.specs.openapi.checks import response_schema_conformance

from services.operations.access import orders
from services.operations.identity.callers import Caller, Role
from tests.support.api import OPEN, answer, every
from tests.support.deliveries import write_tree

EXAMPLES = int(os.environ.get("KRONIEK_TEST_EXAMPLES", "3"))
# The one route that itself connects to an address which was given to it.
CONNECTING = "/api/webhooks/{name}/ping"


@pytest.fixture(scope="module")
def server(new_archive, new_server):
    archive = new_archive(webhook_public="false")

    async def fill():
        async with archive.running() as ledger:
            folder = write_tree(archive.folder / "letters", {"a.txt": b"A letter."})
            result = await ledger.ingest(folder, await ledger.agree(f'name = "open"\n{OPEN}'))
            reader = Caller("Reader", Role.CONSUMER)
            await orders.wait(ledger, reader, (await orders.place(ledger, reader, orders.Wish(result.aips))).id)

    asyncio.run(fill())
    return new_server("--no-work", archive=archive)


def test_a_change_is_recorded_and_answered_although_no_processor_runs(server):
    operator = server.client("operator")
    (aip,) = every(operator, "/api/aips")

    (changed,) = answer(operator.post(f"/api/objects/{aip['id']}/revision?wait=0.1", json={"reason": "Why not."}))[
        "aips"
    ]

    assert (changed["version"], changed["due"]) == (1, ["aip-creation"])


def known_ids(client):
    """By the start of the paths that take them, so that requests get past "not found"."""
    held = [hit["id"] for path in ("search", "aips", "deliveries") for hit in every(client, f"/api/{path}")]
    return {
        "/api/uploads": [answer(client.post("/api/uploads", json={"name": "x", "folder": True}), 201)["id"]],
        "/api/orders": [order["id"] for order in every(client, "/api/orders")],
        "/api/files": [hit["id"] for hit in every(client, "/api/search", category="file")],
        "/api/deliveries": held[-1:],
        "/api/objects": held,
        "/id": held,
    }


def test_no_request_gives_a_server_error_and_answers_are_as_described(server):
    client = server.client("admin")
    schema, ids = schemathesis.openapi.from_dict(answer(client.get("/api/openapi.json"))), known_ids(client)
    schema.validate()
    schema.config.generation.update(with_security_parameters=False)
    operations = [found.ok() for found in schema.get_all_operations()]
    headers = {"Authorization": client.headers["authorization"], "Accept": "application/json"}
    faults, statuses = {}, set()

    def fuzz(operation):
        known = next((found for start, found in ids.items() if operation.path.startswith(f"{start}/{{id}}")), [])
        cases = st.one_of(*(operation.as_strategy(generation_mode=mode) for mode in GenerationMode))

        @settings(max_examples=EXAMPLES, phases=[Phase.generate])
        @given(cases, st.sampled_from([*known, None]))
        def send(case, id):
            if id:
                case.path_parameters = {"id": id}
            # Nothing would end the wait.
            case.query = {name: value for name, value in (case.query or {}).items() if name != "wait"}
            response = case.call(base_url=server.url, headers=headers, timeout=120)
            statuses.add(response.status_code)
            if response.status_code >= 500:
                faults[operation.label] = case.as_curl_command()
            elif response.status_code < 300:
                case.validate_response(response, checks=[response_schema_conformance])

        send()

    for operation in (one for one in operations if one.path != CONNECTING):
        fuzz(operation)

    assert not faults, [line.get("trace", line["message"])[-600:] for line in server.log() if line["level"] == "error"]
    assert answer(client.get("/api/webhooks")) == []
    assert len(operations) > 80
    assert statuses >= {200, 201, 400, 404}
