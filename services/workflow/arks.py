"""Archival Resource Keys. An ARK is the archive's number and an object's id, so none needs minting or a register."""

import re
import uuid
from typing import Annotated

from msgspec import Meta, Struct

from services.workflow.context import Configuration

_ARK = re.compile(r"ark:/?([^/]+)/([^/]+)/?", re.IGNORECASE)
_BETANUMERIC = "[0-9bcdfghjkmnpqrstvwxz]"


class ArkSettings(Struct, frozen=True):
    """`naan` is the Name Assigning Authority Number. A shoulder starts every name, to keep it apart from others."""

    naan: Annotated[str, Meta(pattern=rf"^({_BETANUMERIC}{{5,16}})?\Z")] | int = ""
    shoulder: Annotated[str, Meta(pattern=rf"^{_BETANUMERIC}{{0,16}}\Z")] = ""


def ark_of(settings: Configuration, id: str) -> str | None:
    ark = settings.section("ark", ArkSettings)
    return f"ark:{ark.naan}/{ark.shoulder}{id.replace('-', '')}" if ark.naan else None


def id_of(settings: Configuration, text: str) -> str | None:
    """The id in one of this archive's ARKs, in the old form `ark:/` too. Hyphens in an ARK mean nothing."""
    if not (match := _ARK.fullmatch(text.strip().lower().replace("-", ""))):
        return None
    ark = settings.section("ark", ArkSettings)
    name = re.fullmatch(f"{ark.shoulder}([0-9a-f]{{32}})", match[2])
    return str(uuid.UUID(name[1])) if name and match[1] == str(ark.naan) else None
