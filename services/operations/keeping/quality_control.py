"""Record a person's verdict on the quality of a file."""

from events.details.quality import Reviewed
from events.errors import Refused, WrongUsage
from events.model import Agent, Event, Link, originate
from events.vocabulary import Category, Outcome, Step
from projections.states import FileState, State
from services.runtime.ledger import Ledger

LONGEST_COMMENT = 10_000


async def record_verdict(ledger: Ledger, file: State, verdict: Reviewed, by: Agent) -> Event:
    """A later verdict takes the place of an earlier one in the file's state. The trail keeps both."""
    if not isinstance(file, FileState):
        raise Refused(f"{file.id} is no file, and a verdict is about one. `kroniek show {file.id}` lists its files.")
    if verdict.ok and False in (verdict.audio_ok, verdict.video_ok):
        raise WrongUsage("A file cannot be OK while its sound or picture is not. Make the verdict not OK.")
    if len(verdict.comment) > LONGEST_COMMENT:
        raise WrongUsage(f"The comment is longer than {LONGEST_COMMENT:,} characters. Shorten it.")
    event = originate(
        Step.MANUAL_QUALITY_CONTROL,
        file.delivery,
        Outcome.SUCCESS if verdict.ok else Outcome.FAILURE,
        objects=[Link(file.id, Category.FILE)],
        note=_note(verdict),
        agents=[by],
        delivery=file.delivery,
        detail=verdict,
    )
    await ledger.record([event])
    return event


def _note(verdict: Reviewed) -> str:
    parts = {"Quality": verdict.ok, "Sound": verdict.audio_ok, "Picture": verdict.video_ok}
    judged = [f"{part}: {'OK' if ok else 'not OK'}." for part, ok in parts.items() if ok is not None]
    return " ".join([*judged, verdict.comment]).strip()
