"""Choose the file that a page can show or play for a caller, with what quality assurance found in it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from events.details.quality import Assessed
from events.vocabulary import Step
from projections import objects, trail
from projections.states import FileState
from services.operations.access import downloads
from services.operations.identity import sight
from services.operations.identity.callers import Caller, May
from services.runtime.ledger import Ledger

LARGEST_PICTURE = 20 * 2**20
_LIVELIEST_FIRST = ("video", "audio", "image")


class Preview(NamedTuple):
    """`shown` stands for `file`, and may be that file itself. Without it there are only the findings."""

    file: FileState
    shown: FileState | None
    medium: str
    poster: FileState | None
    assessed: Assessed | None


def media_type(file: FileState) -> str:
    return file.format.mime.partition(",")[0].strip() if file.format else ""


def _medium(file: FileState) -> str:
    # PRONOM gives MP4 one media type, whether or not it has a picture.
    kind = file.characteristics.kind if file.characteristics else ""
    return kind if kind in ("video", "audio") else media_type(file).partition("/")[0]


async def preview(
    ledger: Ledger, caller: Caller, files: Sequence[FileState], browsers_show: Callable[[FileState], bool]
) -> Preview | None:
    """Of several files, a recording is preferred to a picture. An access copy is preferred to its source."""
    fitting = [file for file in files if file.derivatives or browsers_show(file) or _medium(file) in ("video", "audio")]
    if not fitting:
        return None
    file = min(fitting, key=lambda one: (one.role != "original", _rank(one), one.path))
    made = await objects.load_as(ledger.db, FileState, file.derivatives)
    copies = [one for one in await sight.visible(ledger, caller, list(made.values())) if one.role == "access"]
    allowed = [
        one
        for one in (*copies, file)
        if browsers_show(one)
        and (_medium(one) != "image" or one.size <= LARGEST_PICTURE)
        and not await downloads.refusal(ledger, caller, one)
    ]
    shown = min(allowed, key=_rank, default=None)
    poster = next((one for one in allowed if _medium(one) == "image"), None)
    assessed = await assessment(ledger, file) if caller.may(May.READ) else None
    return Preview(file, shown, _medium(shown) if shown else "", poster, assessed) if shown or assessed else None


def _rank(file: FileState) -> int:
    return (*_LIVELIEST_FIRST, _medium(file)).index(_medium(file))


async def assessment(ledger: Ledger, file: FileState) -> Assessed | None:
    check = file.checks.get(Step.QUALITY_ASSURANCE)
    entry = await trail.find(ledger.db, check.event) if check else None
    return entry.event.detail if entry and isinstance(entry.event.detail, Assessed) else None
