"""Choose among media types by the Accept header (RFC 9110 §12.5.1)."""

import re
from collections.abc import Sequence

from fastapi import Request

HTML = "text/html"
JSON = "application/json"
_QUALITY = re.compile(r";\s*q=([01](?:\.\d{0,3})?)")


def preferred(request: Request, offered: Sequence[str]) -> str | None:
    """Of types that the client likes equally, the first that is offered."""
    ranges = {}
    for part in (request.headers.get("accept") or "*/*").lower().split(","):
        quality = _QUALITY.search(part)
        ranges[part.partition(";")[0].strip()] = float(quality[1]) if quality else 1

    def liking(kind: str) -> float:
        return next((ranges[one] for one in (kind, f"{kind.partition('/')[0]}/*", "*/*") if one in ranges), 0)

    best = max(offered, key=liking)
    return best if liking(best) else None


def wants_html(request: Request) -> bool:
    return preferred(request, [JSON, HTML]) == HTML
