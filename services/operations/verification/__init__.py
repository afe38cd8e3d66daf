"""Check the whole ledger: the log against its checkpoints, and the projections against a replay."""

import asyncio

from msgspec import Struct

from events.errors import EnvironmentFault
from events.model import Problem, warning
from events.notes import Checkpoint, PublicKey
from projections import containment
from services.operations.verification import projections
from services.operations.verification.log import NAMED_PER_RULE, LogCheck
from services.operations.verification.seals import SealCheck
from services.runtime.ledger import Ledger
from services.storage import checkpoints
from services.workflow.signing import Signing


class LedgerVerdict(Struct):
    """`sealed` events are covered by the newest checkpoint. `witnesses` counts the copies of checkpoints compared."""

    valid: bool
    events: int
    sealed: int
    unsealed: int
    checkpoints: int
    witnesses: int
    key: str | None
    tables: int
    problems: list[Problem]


async def verify_ledger(
    ledger: Ledger, *, key: PublicKey | None = None, kept: Checkpoint | None = None, strict: bool = False
) -> LedgerVerdict:
    """It changes nothing, and believes no projection. With `strict`, an event that is not sealed is an error."""
    signing = Signing(ledger)
    # Read before the log, so that a checkpoint that is signed meanwhile is not taken for a loss.
    remembered = {str(path): note for path, note in signing.keyring.remembered().items()}
    stored, problems = await asyncio.to_thread(_stored_checkpoints, ledger)
    seals = SealCheck(ledger.log.identity)
    db = await ledger.server.connect()
    try:
        log = LogCheck(db, ledger.log, seals)
        await log.read()
        seals.anchor(key, signing.keyring, expected=bool(remembered))
        for where, note in (remembered | stored).items():
            seals.compare_note(where, note)
        if kept:
            seals.compare("the kept checkpoint", kept)
        problems += [*await log.problems(strict), *seals.problems]
    finally:
        db.terminate()
    log_is_sound = not any(problem.severity == "error" for problem in problems)
    tables, differences = await projections.compare(ledger, log_is_sound)
    problems = sorted([*problems, *differences, *await _unapplied(ledger)], key=lambda problem: problem.severity)
    return LedgerVerdict(
        not any(problem.severity == "error" for problem in problems),
        log.events,
        seals.signed_size,
        log.unsealed,
        len(seals.signed),
        len(remembered) + len(stored) + bool(kept),
        str(seals.keys[-1]) if seals.keys else None,
        tables,
        problems,
    )


async def _unapplied(ledger: Ledger) -> list[Problem]:
    remedy = "Find out who wrote it. If Kroniek did, report that, and run `kroniek rebuild` once it is mended."
    known = await ledger.db.fetchval("SELECT to_regclass('unapplied')")
    return [
        warning("event.unapplied", f"event {event}", f"does not fit the projection {name} ({fault}). {remedy}")
        for event, name, fault in (await containment.listed(ledger.db, NAMED_PER_RULE) if known else ())
    ]


def _stored_checkpoints(ledger: Ledger) -> tuple[dict[str, str], list[Problem]]:
    notes: dict[str, str] = {}
    problems = []
    for location in ledger.locations:
        try:
            notes |= {f"{location.name}:{key}": note for key, note in checkpoints.every(location)}
        except (OSError, EnvironmentFault) as fault:
            message = f"could not be asked for its checkpoints ({fault}). Bring it back, and verify again."
            problems.append(warning("checkpoint.unchecked", f"location {location.name}", message))
    return notes, problems
