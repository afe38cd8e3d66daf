"""Add, list and show submission agreements."""

import asyncio
from datetime import datetime
from pathlib import Path

import msgspec

from events.errors import NotFound, Refused
from events.model import Agent
from events.terms import toml
from events.terms.agreement import Agreement, built_in_agreements, parse_agreement
from projections import terms
from projections.terms import Version
from services.operations.terms.versions import register
from services.packages.reading.xsd import with_xsd
from services.runtime.ledger import Ledger

# The text and the resolved form share one message, which holds 1 MB.
RECORD_LIMIT = 900_000


class Shown(msgspec.Struct):
    """One version. A built-in agreement that no delivery has used yet is not in the log, and is version 0."""

    name: str
    version: int
    built_in: bool
    id: str | None
    time: datetime | None
    author: str
    reason: str
    text: str
    agreement: Agreement


def parsed(text: str, name: str = "the agreement", folder: Path | None = None) -> Agreement:
    """`folder` is where its XSD is looked for. Text from the network has none, and reads no file."""
    return with_xsd(parse_agreement(text, name), folder)


def read(path: Path) -> tuple[str, Agreement]:
    text = toml.read_text(path)
    return text, parsed(text, str(path), path.parent)


async def add(ledger: Ledger, text: str, agreement: Agreement, by: Agent, reason: str = "") -> tuple[Shown, bool]:
    """The version now in force, and whether it is new: adding the same agreement again changes nothing."""
    if len(text.encode()) + len(msgspec.json.encode(agreement)) + len(reason.encode()) > RECORD_LIMIT:
        raise Refused(f"The agreement {agreement.name} takes more than {RECORD_LIMIT:,} bytes. Shorten it.")
    own = [version for version in await terms.history(ledger.db, "agreement", agreement.name) if not version.built_in]
    if own and (own[-1].text, own[-1].agreement()) == (text, agreement):
        return _shown(own[-1]), False
    return _shown(await register(ledger, text, agreement, by, reason)), True


async def listed(ledger: Ledger) -> list[Shown]:
    """The version in force of every agreement."""
    in_force = await asyncio.to_thread(lambda: {name: _built_in(name) for name in built_in_agreements()})
    for version in await terms.history(ledger.db, "agreement"):
        current = in_force.get(version.name)
        if not version.built_in or (current and current.built_in and current.text == version.text):
            in_force[version.name] = _shown(version)
    return [in_force[name] for name in sorted(in_force)]


async def shown(ledger: Ledger, name: str, version: int | None = None) -> Shown:
    everything = {one.name: one for one in await listed(ledger)}
    if name not in everything:
        raise NotFound(f"There is no agreement {name}. {toml.nearest(name, list(everything))}")
    if version is None:
        return everything[name]
    versions = await terms.history(ledger.db, "agreement", name)
    if not 1 <= version <= len(versions):
        raise NotFound(f"The agreement {name} has no version {version}: the log holds {len(versions)}.")
    return _shown(versions[version - 1])


def _built_in(name: str) -> Shown:
    text = built_in_agreements()[name]
    return Shown(name, 0, True, None, None, "", "", text, parse_agreement(text, name))


def _shown(one: Version) -> Shown:
    return Shown(
        one.name, one.version, one.built_in, one.id, one.time, one.author, one.reason, one.text, one.agreement()
    )
