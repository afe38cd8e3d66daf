"""Turn a template into a response, under the pages' content security policy."""

import hashlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import jinja2
from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from events.details.quality import DEFECTS
from events.errors import NotFound
from events.names import printable
from services.operations.identity.callers import May
from services.web.guard import Public, caller_of
from services.web.pages.language import NAMES, language, language_of
from services.web.routing import Router

FOLDER = Path(__file__).parent
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; media-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
}
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

router = Router(include_in_schema=False)


@cache
def _assets() -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in (FOLDER / "static").iterdir() if path.suffix in _MEDIA_TYPES}


@cache
def _asset_url(name: str) -> str:
    return f"/static/{name}?v={hashlib.sha256(_assets()[name]).hexdigest()[:10]}"


@router.get("/static/{name}")
async def asset(_: Public, name: str) -> Response:
    if name not in _assets():
        raise NotFound(f"There is no file {name}. Check the address.")
    lasting = {"Cache-Control": "public, max-age=31536000, immutable"}
    return Response(_assets()[name], media_type=_MEDIA_TYPES[Path(name).suffix], headers=lasting)


def address(path: str, /, **query: object) -> str:
    """What is empty is left out of the query."""
    given = urlencode({name: value for name, value in query.items() if value not in (None, "", [])}, doseq=True)
    return f"{path}?{given}" if given else path


@cache
def environment(code: str) -> jinja2.Environment:
    words = language(code)
    made = jinja2.Environment(
        loader=jinja2.FileSystemLoader(FOLDER / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    made.filters |= {name: getattr(words, name) for name in ("term", "number", "size", "day", "time", "value")}
    made.filters |= {"label": words.label, "field": words.field, "field_value": words.field_value}
    made.filters["printable"] = printable
    made.globals |= {"_": words.say, "count": words.count, "language": code, "languages": NAMES}
    made.globals |= {"asset": _asset_url, "address": address, "May": May, "DEFECTS": DEFECTS, "zip": zip}
    return made


def page(request: Request, template: str, values: Mapping[str, Any] | None = None, status: int = 200) -> Response:
    words = language_of(request)
    here = f"{request.url.path}?{request.url.query}".rstrip("?") if request.method == "GET" else "/"
    # Only a known word is shown, so that a link cannot put a sentence of its own on the page.
    done = words.terms.get(f"done-{request.query_params.get('done')}")
    common = {"user": caller_of(request), "here": here, "done": done, "fault": None}
    text = environment(words.code).get_template(f"{template}.html").render(common | dict(values or {}))
    return HTMLResponse(text, status, HEADERS)


def see(path: str, /, **query: object) -> Response:
    """Where the browser goes after a form. `done` names what to tell it there."""
    return RedirectResponse(address(path, **query), 303, HEADERS)


def attachment(text: str, media_type: str, name: str) -> Response:
    """`name` is Kroniek's own, never a user's."""
    return Response(text, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{name}"'})
