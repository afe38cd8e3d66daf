"""Every route under every role, against the tables in routes/."""

import re
from pathlib import Path

import pytest

from services.operations.identity.callers import Role
from services.web.app import routers
from services.web.routing import Router

ROLES = {
    "p": "producer",
    "c": "consumer",
    "au": "auditor",
    "o": "operator",
    "ad": "admin",
    "r": "recorder",
    "none": None,
}
NOTHING = "00000000-0000-4000-8000-000000000000"
TABLE = {
    (method, path): {ROLES[role] for role in roles}
    for file in sorted((Path(__file__).parent / "routes").glob("*.txt"))
    for method, path, *roles in (line.split() for line in file.read_text().splitlines() if line[:1].isalpha())
}


def test_the_table_has_every_route_and_every_role():
    routes = {(method, route.path) for router in routers() for route in router.routes for method in route.methods}

    assert routes == set(TABLE)
    assert set(ROLES.values()) == {*Role, None}


def test_a_route_that_does_not_say_who_may_call_it_cannot_be_made():
    async def forgetful():
        pass

    with pytest.raises(TypeError, match="does not say who may call it"):
        Router().get("/forgetful")(forgetful)


@pytest.fixture(scope="module")
def idle_server(new_server):
    return new_server("--no-work")


@pytest.mark.parametrize("role", ROLES.values())
def test_each_route_admits_the_roles_in_the_table_and_no_other(idle_server, role):
    client = idle_server.client(role)
    wrong = {}
    for (method, path), admitted in TABLE.items():
        # Streamed, since a feed never ends.
        with client.stream(method, re.sub(r"\{.*?\}", NOTHING, path)) as answer:
            status = answer.status_code
        as_wanted = status not in (401, 403, 405, 500) if role in admitted else status == (403 if role else 401)
        if not as_wanted:
            wrong[method, path] = status

    assert not wrong


def test_an_auditor_reads_all_that_an_operator_reads_of_the_records_and_changes_nothing():
    api = {route: roles for route, roles in TABLE.items() if route[1].startswith("/api/")}
    only_asking = {("POST", "/api/policy/diff"), ("POST", "/api/runs/plan"), ("POST", "/api/verification")}
    no_record = {("GET", "/api/uploads/{id}"), ("GET", "/api/orders/{id}/dip")}

    assert {
        route for route, roles in api.items() if "auditor" in roles and route[0] not in ("GET", "HEAD")
    } == only_asking
    assert {
        route for route, roles in api.items() if route[0] == "GET" and roles & {"operator", "auditor"} == {"operator"}
    } == no_record
