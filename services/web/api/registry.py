"""The read-only calls of the Confluent Schema Registry. Schemas are no secret, and many consumers cannot sign in."""

import json
from pathlib import Path
from typing import Any

from fastapi import Request, Response

from events.codec import NAMESPACE, schema_files
from events.log.kafka_settings import KafkaSettings
from services.web.guard import Public
from services.web.routing import ApiRouter, json_response
from services.web.site import Site, TheSite

MEDIA_TYPE = "application/vnd.schemaregistry.v1+json"
_ABSENT = {"subject": 40401, "version": 40402, "schema": 40403}

router = ApiRouter("schema registry", prefix="/registry")


def _subjects(site: Site) -> list[str]:
    """By the topic's name and by the record's, the two ways in which clients name a subject."""
    kafka = site.ledger.settings.kafka or KafkaSettings("localhost:9092")  # Only for its usual topic.
    return [f"{kafka.topic}-value", f"{NAMESPACE}.Event"]


def _answer(value: Any) -> Response:
    return json_response(value, media_type=MEDIA_TYPE)


def _absent(what: str) -> Response:
    return json_response({"error_code": _ABSENT[what], "message": f"{what.title()} not found"}, 404, MEDIA_TYPE)


def _file(number: str) -> tuple[int, Path] | None:
    """A schema's id is also its version."""
    files = schema_files()
    number = str(max(files)) if number in ("latest", "-1") else number
    return next(((id, path) for id, path in files.items() if str(id) == number), None)


@router.get("/schemas/types")
async def list_schema_types(_: Public) -> Response:
    return _answer(["AVRO"])


@router.get("/schemas/ids/{id}")
async def get_schema(_: Public, id: str) -> Response:
    return _answer({"schema": found[1].read_text()}) if (found := _file(id)) else _absent("schema")


@router.get("/schemas/ids/{id}/versions")
async def list_uses_of_schema(_: Public, site: TheSite, id: str) -> Response:
    found = _file(id)
    return _answer([{"subject": one, "version": found[0]} for one in _subjects(site)]) if found else _absent("schema")


@router.get("/subjects")
async def list_subjects(_: Public, site: TheSite) -> Response:
    return _answer(_subjects(site))


@router.get("/subjects/{subject}/versions")
async def list_versions(_: Public, site: TheSite, subject: str) -> Response:
    return _answer(list(schema_files())) if subject in _subjects(site) else _absent("subject")


@router.get("/subjects/{subject}/versions/{version}")
async def get_version(_: Public, site: TheSite, subject: str, version: str) -> Response:
    if subject not in _subjects(site):
        return _absent("subject")
    if not (found := _file(version)):
        return _absent("version")
    return _answer({"subject": subject, "id": found[0], "version": found[0], "schema": found[1].read_text()})


@router.get("/subjects/{subject}/versions/{version}/schema")
async def get_bare_schema(_: Public, site: TheSite, subject: str, version: str) -> Response:
    if subject not in _subjects(site):
        return _absent("subject")
    return Response(found[1].read_text(), media_type=MEDIA_TYPE) if (found := _file(version)) else _absent("version")


@router.get("/schemas/ids/{id}/schema")
async def get_bare_schema_by_id(_: Public, id: str) -> Response:
    return Response(found[1].read_text(), media_type=MEDIA_TYPE) if (found := _file(id)) else _absent("schema")


@router.get("/schemas/ids/{id}/subjects")
async def list_subjects_of_schema(_: Public, site: TheSite, id: str) -> Response:
    return _answer(_subjects(site)) if _file(id) else _absent("schema")


@router.post("/subjects/{subject}")
async def look_up_schema(_: Public, site: TheSite, request: Request, subject: str) -> Response:
    """Which version a schema is, given as `{"schema": text}`. Nothing is registered."""
    if subject not in _subjects(site):
        return _absent("subject")
    try:
        wanted = json.loads(json.loads(await request.body())["schema"])
    except (ValueError, LookupError, TypeError, RecursionError):
        return json_response({"error_code": 42201, "message": "Invalid schema"}, 422, MEDIA_TYPE)
    for id, path in schema_files().items():
        if json.loads(text := path.read_text()) == wanted:
            return _answer({"subject": subject, "id": id, "version": id, "schema": text})
    return _absent("schema")


@router.get("/config")
async def get_compatibility(_: Public) -> Response:
    """Nothing can be registered, so nothing is checked."""
    return _answer({"compatibilityLevel": "NONE"})


@router.get("/mode")
async def get_mode(_: Public) -> Response:
    return _answer({"mode": "READONLY"})
