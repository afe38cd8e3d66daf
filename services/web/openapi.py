"""The OpenAPI document. FastAPI describes the parameters; the records and the roles are added here."""

import inspect
from collections.abc import Iterable
from typing import Any

import msgspec
from fastapi import FastAPI, Response
from fastapi.openapi.utils import get_openapi
from fastapi.routing import APIRoute

from services.operations.identity.callers import GRANTS
from services.web.routing import guard_of
from services.web.site import HttpProblem

_REFERENCE = "#/components/schemas/{name}"
BINARY_BODY = {
    "requestBody": {"content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}}
}


def answering(*media_types: str) -> dict[str, Any]:
    """Options for a route that makes its own Response."""
    return {"response_class": Response, "responses": {200: {"content": {kind: {} for kind in media_types}}}}


def document(app: FastAPI, routes: Iterable[APIRoute]) -> dict[str, Any]:
    described = get_openapi(title=app.title, version=app.version, routes=app.routes)
    places: list[tuple[dict[str, Any], Any]] = []
    for route in (route for route in routes if route.include_in_schema):
        for method in route.methods or ():
            operation = described["paths"][route.path_format][method.lower()]
            operation["operationId"] = route.name
            places += _describe(operation, route)
    # The one type that msgspec has no schema for is a Counter.
    schemas, components = msgspec.json.schema_components(
        [kind for _, kind in places], ref_template=_REFERENCE, schema_hook=lambda _: {"type": "object"}
    )
    for (place, _), schema in zip(places, schemas, strict=True):
        place["schema"] = schema
    own = described.get("components", {}).get("schemas", {})
    described["components"] = {
        "schemas": {name: one for name, one in own.items() if "ValidationError" not in name} | components,
        "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
    }
    return described


def _describe(operation: dict[str, Any], route: APIRoute) -> list[tuple[dict[str, Any], Any]]:
    """Gives the places that are to get the schema of a type."""
    signature, responses = inspect.signature(inspect.unwrap(route.endpoint)), operation["responses"]
    places: list[tuple[dict[str, Any], Any]] = [({}, HttpProblem)]
    responses.pop("422", None)
    responses["default"] = {"description": "A problem", "content": {"application/problem+json": places[0][0]}}
    if signature.return_annotation is not Response:
        places.append(({}, signature.return_annotation))
        responses[str(route.status_code or 200)]["content"] = {"application/json": places[-1][0]}
    if body := signature.parameters.get("body"):
        places.append(({}, body.annotation))
        operation["requestBody"] = {"required": True, "content": {"application/json": places[-1][0]}}
    if what := guard_of(route.endpoint).what:
        operation["security"] = [{"token": []}]
        roles = ", ".join(role for role, grants in GRANTS.items() if what in grants)
        operation["description"] = f"{operation.get('description', '')}\n\nRoles: {roles}.".strip()
    return places
