"""What a validator writes down as it goes."""

from collections import Counter
from enum import IntEnum
from typing import NamedTuple

from events.model import Agent, Severity
from services.media.metadata.reading import scalar

MOST_OF_ONE_RULE = 5


class Depth(IntEnum):
    """How far a check went."""

    NONE = 0
    STRUCTURE = 1
    """The parts of the file were walked, and their lengths, offsets and fields compared."""
    CHECKSUMS = 2
    """The checksums that the file carries were computed again."""
    CONTENT = 3
    """The content was decoded or parsed."""
    PROFILE = 4
    """The rules of a stricter standard, or of a schema, were applied as well."""


class Finding(NamedTuple):
    severity: Severity
    code: str
    message: str


class Report:
    def __init__(self) -> None:
        self.findings: list[Finding] = []
        self.counts: Counter[tuple[Severity, str]] = Counter()
        self.checks: list[str] = []
        self.omitted: list[str] = []
        self.tools: list[Agent] = []
        self.depth = Depth.NONE
        self.encrypted = False
        self.undecided = False
        """Too little could be read to call the file valid."""

    @property
    def failed(self) -> bool:
        return any(severity == "error" for severity, _ in self.counts)

    def error(self, code: str, message: str) -> None:
        self._add("error", code, message)

    def warn(self, code: str, message: str) -> None:
        self._add("warning", code, message)

    def expect(self, holds: object, code: str, otherwise: str) -> bool:
        if not holds:
            self.error(code, otherwise)
        return bool(holds)

    def checking(self, what: str, depth: Depth = Depth.STRUCTURE) -> None:
        if what not in self.checks:
            self.checks.append(what)
        self.depth = max(self.depth, depth)

    def omit(self, what_and_why: str) -> None:
        text = str(scalar(what_and_why))
        if text not in self.omitted and len(self.omitted) < 2 * MOST_OF_ONE_RULE:
            self.omitted.append(text)

    def encryption(self, message: str, *, readable: bool = False) -> None:
        if not self.encrypted:
            self.warn("encrypted", message)
        self.encrypted = True
        if not readable:
            self.undecided = True
            self.omit("the content: it is encrypted")

    def _add(self, severity: Severity, code: str, message: str) -> None:
        self.counts[severity, code] += 1
        if self.counts[severity, code] <= MOST_OF_ONE_RULE:
            self.findings.append(Finding(severity, code, str(scalar(message)).rstrip(".")))
