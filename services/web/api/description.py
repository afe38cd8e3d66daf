"""The API's description of itself."""

from fastapi import FastAPI, Request, Response

from services.web import openapi
from services.web.guard import Public
from services.web.routing import ApiRouter, json_response

router = ApiRouter("description")


@router.get("/openapi.json", **openapi.answering("application/json"))
async def describe_api(_: Public, request: Request) -> Response:
    app: FastAPI = request.app
    app.openapi_schema = app.openapi_schema or openapi.document(app, app.state.routes)
    return json_response(app.openapi_schema)
