"""One copy of an AIP: what it holds, and what the last look at it showed."""

from datetime import datetime

from msgspec import Struct

from events.details.custody import CopyChecked, CopyMended
from events.model import Event

# The results of a copy that is not known to be damaged or missing.
SOUND = ("intact", "unchecked")


class Copy(Struct):
    """`version` is the newest one that the location holds.

    `checked` is when the schedule was last met, at first by the read-back; `tried` is the latest attempt, and `check`
    its event. A check that ran out of budget goes on after `resume_after`, if it reads one in `resume_every` files too.
    """

    version: int
    stored: datetime
    checked: datetime
    tried: datetime
    result: str = "intact"
    check: str = ""
    checks: int = 0
    resume_after: str = ""
    resume_every: int = 1

    @property
    def sound(self) -> bool:
        return self.result in SOUND

    def note_check(self, checked: CopyChecked, event: Event) -> None:
        self.tried, self.check = event.time, event.id
        # Failing to look does not take back what was seen before.
        if checked.result != "unchecked" or self.sound:
            self.result = checked.result
        if checked.unchecked or checked.result == "unchecked":
            return
        self.resume_after, self.resume_every = checked.stopped_after, checked.every
        if not checked.stopped_after:
            self.checks += 1
            if checked.scheduled or checked.every == 1:
                self.checked = event.time

    def note_repair(self, mended: CopyMended, event: Event) -> None:
        if event.cause == self.check and not mended.left:
            self.result = "intact"
