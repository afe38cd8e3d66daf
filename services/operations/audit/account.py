"""The report in a bundle: the same events, for a person to read and print."""

from collections import Counter

from events.model import Event
from events.notes import Checkpoint, PublicKey, to_base64
from events.vocabulary import Outcome
from projections.contract import Database
from projections.history import Scope
from projections.seals import Signed
from projections.states import FileState
from services.evidence import bundle
from services.evidence.bundle import Manifest
from services.evidence.documents import Cell, Document, Section
from services.operations.lifecycle.replay import Happening, Narrator

# Past this many rows a report is no longer read. Failures and warnings get as many again.
ROWS = 2000
CHANGES_PER_EVENT = 8

HOW_TO_CHECK = (
    "Run `kroniek verify BUNDLE --key KEY` with a key that you got from the archive by another way than this bundle. "
    f"Keep {bundle.CHECKPOINT}: with --extends, a later bundle then shows that nothing before it was rewritten."
)
LIMITS = (
    "The proofs show that the archive committed itself to these events, unchanged and with none of the object's left "
    "out in between. They do not show that an event is true, that all that happened was recorded, that the files are "
    "still intact, or that others were shown the same tree. Times, and that the last event is the last, are the "
    f"archive's signed word. So is this page: the evidence is in {bundle.EVENTS}."
)


class Account:
    def __init__(self, db: Database, scope: Scope) -> None:
        self._narrator = Narrator(db, scope)
        self._rows: list[list[Cell]] = []
        self._outcomes: Counter[Outcome] = Counter()

    async def add(self, event: Event) -> None:
        self._outcomes[event.outcome] += 1
        notable = event.outcome in (Outcome.FAILURE, Outcome.WARNING)
        if len(self._rows) < (2 * ROWS if notable else ROWS):
            self._rows.append(self._row(await self._narrator.tell(event)))
        else:
            self._narrator.pass_over(event)

    def _row(self, told: Happening) -> list[Cell]:
        event = told.event
        changes = [str(change) for change in told.changes]
        if len(changes) > CHANGES_PER_EVENT:
            changes[CHANGES_PER_EVENT - 1 :] = [f"and {len(changes) - CHANGES_PER_EVENT + 1} more values"]
        notes = [event.occurred and f"Happened {event.occurred}.", event.note]
        notes += [f"{problem.path} {problem.message}" for problem in event.problems[:CHANGES_PER_EVENT]]
        terms = [told.agreement and f"agreement {told.agreement}", told.policy]
        return [
            told.number,
            event.time,
            event.step,
            event.outcome,
            told.about,
            [agent.label for agent in event.agents],
            (told.cause.number or told.cause.step) if told.cause else None,
            list(filter(None, terms)),
            [*filter(None, notes), *changes],
        ]

    def document(self, manifest: Manifest, signed: Signed, key: PublicKey) -> Document:
        subject, checkpoint = manifest.subject, Checkpoint.of(signed.note)
        facts: dict[str, Cell] = {
            subject.category: subject.id,
            "made": manifest.made,
            "events": [f"{count:,} {outcome}" for outcome, count in self._outcomes.most_common()],
            "checkpoint": f"{checkpoint.size:,} events of {checkpoint.origin}, root {to_base64(checkpoint.root)}",
            "signed": signed.time,
            "time_stamp": f"in {bundle.STAMP}" if signed.stamp else "none",
            "key": key.label,
        }
        shown = f"All {manifest.events:,} events, in order."
        if len(self._rows) < manifest.events:
            shown = f"The first {ROWS:,} of {manifest.events:,} events, and up to {ROWS:,} later failures and warnings."
        columns = ("number", "time", "step", "outcome", "about", "by", "cause", "under", "what_changed")
        sections = [
            self._files(),
            Section("events", "What happened", shown, columns, self._rows),
            Section("checking", "How to check this", HOW_TO_CHECK),
            Section("limits", "What this does not show", LIMITS),
        ]
        return Document(f"Audit trail of {subject.category} {subject.name}", facts, sections)

    def _files(self) -> Section:
        files = [state for state in self._narrator.states.values() if isinstance(state, FileState)]
        rows: list[list[Cell]] = [
            [
                file.path,
                file.role,
                file.size,
                file.format.label if file.format else "not identified",
                file.source and self._narrator.name(file.source, "file"),
                file.digests.get("sha512"),
            ]
            for file in sorted(files, key=lambda file: file.path)[:ROWS]
        ]
        summary = f"{len(rows):,} of {len(files):,}, as the events below leave them."
        return Section("files", "Files", summary, ("path", "role", "bytes", "format", "made_from", "SHA-512"), rows)
