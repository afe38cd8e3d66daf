"""Details that every step on a single file can give."""

from events.model import Detail


class Digested(Detail, frozen=True):
    """A file's digests, and the algorithms of those that were compared with an earlier value."""

    digests: dict[str, str]
    compared: tuple[str, ...] = ()


class ToolFailed(Detail, frozen=True):
    """The tool crashed, hung or ran out of memory, so the step says nothing about the file."""

    reason: str


class Planned(Detail, frozen=True):
    """Whether the policy counts the file's format as preservable, and the targets it is to be converted to."""

    preservable: bool
    normalise: tuple[str, ...] = ()
    access: tuple[str, ...] = ()


class Requested(Detail, frozen=True):
    """These steps are asked again for a file."""

    steps: tuple[str, ...]
    reasons: tuple[str, ...] = ()
