"""Details of the notices to producers and the alarms to operators."""

from events.model import Detail


class Notified(Detail, frozen=True):
    """A message was sent, or given up on. `recipient` is `mailto:` and a mailbox, or `webhook:` and a hook's name."""

    kind: str
    recipient: str
    subject: str
    attempts: int
