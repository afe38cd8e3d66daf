"""Check a file against the specification of its format. Each family of formats has a module with a `check`."""

from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from events.details.formats import Identified, Validated
from events.errors import EnvironmentFault
from events.model import Agent, Problem
from services.media.families import FAMILIES, family_of
from services.media.structure.source import Malformed, PastLimit, Source, raise_if_environment
from services.media.validate.report import MOST_OF_ONE_RULE, Finding, Report

# Raise the version when a check is added or changed, so that reprocessing validates the holdings again.
VALIDATOR = Agent("Kroniek format validation", version="1")
VALIDATED = (
    "mxf", "wav", "matroska", "mp4", "mp3", "dpx", "tiff", "jpeg", "jp2", "png", "pdf", "odf", "ooxml", "ole", "siard",
    "xml", "stl",
)  # fmt: skip
REMEDIES = {
    "encrypted": "Deliver a copy without a password or other protection",
    "truncated": "Copy the file again from its source, and deliver the whole of it",
    "limit": "Check the file by other means, or deliver it in smaller parts",
    "pdfa": "Export it again as PDF/A, or as a plain PDF without that claim",
    "external": "Deliver a self-contained file",
    "signature": "Deliver a sound copy, or give the file the extension of its real format",
}
USUAL_REMEDY = {
    "error": "Deliver a sound copy, or make the file again from its source",
    "warning": "Most software reads it all the same; make the file again if its source is at hand",
}


class Validation(NamedTuple):
    detail: Validated
    problems: tuple[Problem, ...]
    """Their path is empty: only the caller knows the name under which the file was delivered."""
    agents: tuple[Agent, ...]


def validate(path: Path, format: Identified) -> Validation:
    report = Report()
    with path.open("rb") as file:
        source = Source(file)
        family, by_extension = family_of(path, source, format)
        if family is None or family not in VALIDATED:
            return Validation(Validated(format="", valid=None, depth="none"), (), (VALIDATOR,))
        _run(family, source, report)
    title = FAMILIES[family].title
    detail = Validated(
        format=title,
        valid=False if report.failed else None if report.undecided else True,
        depth=report.depth.name.lower(),
        checks=tuple(report.checks),
        omitted=tuple(report.omitted),
        by_extension=by_extension,
        encrypted=report.encrypted,
    )
    problems = tuple(_problem(family, finding, by_extension) for finding in _counted(report))
    return Validation(detail, problems, (VALIDATOR, *report.tools))


def _run(family: str, source: Source, report: Report) -> None:
    check = import_module(f"{__name__}.{family}").check
    report.checking("signature")
    try:
        if report.expect(source.size, "truncated", "it is empty"):
            check(source, report)
    except Malformed as broken:
        report.error(broken.code, str(broken))
    except PastLimit as limit:
        report.undecided = True
        report.warn("limit", str(limit))
        report.omit(f"the rest: {limit}")
    except (EnvironmentFault, ImportError):
        raise
    except Exception as error:
        # Each validator names the faults that it knows. Anything else shows only that the check did not finish.
        raise_if_environment(error)
        report.undecided = True
        report.warn("unreadable", f"the validator stopped on {type(error).__name__}: {error}")


def _counted(report: Report) -> list[Finding]:
    """The findings, with the number of those left out added to the last of each rule."""
    last = {(finding.severity, finding.code): index for index, finding in enumerate(report.findings)}
    findings = list(report.findings)
    for rule, index in last.items():
        if (more := report.counts[rule] - MOST_OF_ONE_RULE) > 0:
            findings[index] = findings[index]._replace(message=f"{findings[index].message} (and {more:,} more)")
    return findings


def _problem(family: str, finding: Finding, by_extension: bool) -> Problem:
    title = FAMILIES[family].title
    remedy = REMEDIES.get(finding.code, USUAL_REMEDY[finding.severity])
    if finding.code == "encrypted":
        opening = "is encrypted"
    elif finding.code in ("limit", "unreadable"):
        opening, remedy = f"was not fully checked as {title}", REMEDIES["limit"]
    elif finding.code == "pdfa":
        opening = "claims to be PDF/A, but is not"
    elif finding.severity == "error":
        opening = f"is not valid {title}" + (", which its extension claims" if by_extension else "")
    else:
        opening = f"is unusual {title}"
    return Problem(finding.severity, f"format.{family}.{finding.code}", "", f"{opening}: {finding.message}. {remedy}.")
