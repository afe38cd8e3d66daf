"""The versions of the policy, and the differences between them."""

from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec import Struct

from events.errors import NotFound
from events.model import Agent
from events.terms.policy import Policy, default_policy_text, parse_policy
from projections import terms
from projections.terms import Version
from services.operations.terms.versions import current_policy, register
from services.runtime.ledger import Ledger


class Difference(Struct):
    """A setting that differs. For a list of values, `added` and `removed` say how."""

    key: str
    before: Any
    after: Any
    added: list[Any] = []
    removed: list[Any] = []


async def version(ledger: Ledger, number: int | None = None) -> Version | None:
    """That version, or the one in force. An archive that has recorded nothing has none yet, and goes by the default."""
    versions = await terms.history(ledger.db, "policy")
    if number is None:
        return await current_policy(ledger) if versions else None
    if not 1 <= number <= len(versions):
        raise NotFound(f"The policy has no version {number}. `kroniek policy history` lists them.")
    return versions[number - 1]


def meaning(version: Version | None) -> Policy:
    return version.policy() if version else parse_policy(default_policy_text())


def summary(version: Version | None) -> dict[str, Any]:
    if version is None:
        return {"version": 0}
    who = {"time": version.time, "by": version.author, "reason": version.reason}
    return {"version": version.version, "id": version.id, **who}


async def set_policy(ledger: Ledger, text: str, name: str, by: Agent, reason: str = "") -> tuple[Version, Version]:
    """Give the version that was in force and the one that now is. The same text again makes no new version."""
    policy = parse_policy(text, name)
    before = await current_policy(ledger)
    if (before.text, before.policy()) == (text, policy):
        return before, before
    return before, await register(ledger, text, policy, by, reason)


def differences(before: Policy, after: Policy) -> list[Difference]:
    """By meaning: comments, layout and the order of a list of names make no difference."""
    return list(_differences("", *(msgspec.json.decode(msgspec.json.encode(one)) for one in (before, after))))


def _differences(key: str, before: Any, after: Any) -> Iterator[Difference]:
    if isinstance(before, dict) and isinstance(after, dict):
        for name in {**before, **after}:
            yield from _differences(f"{key}.{name}".lstrip("."), before.get(name), after.get(name))
    elif isinstance(before, list) and isinstance(after, list):
        added, removed = [one for one in after if one not in before], [one for one in before if one not in after]
        # Of rules, the first that fits wins.
        if added or removed or (before != after and isinstance(before[0], dict)):
            yield Difference(key, before, after, added, removed)
    elif before != after:
        yield Difference(key, before, after)
