"""PDF/A (ISO 19005): by veraPDF where it is installed, and otherwise by our own rules and pikepdf's."""

import io
import logging
import re
import shutil
import subprocess
from itertools import chain

import pikepdf
from lxml import etree

from events.model import Agent
from services.media.structure import markup
from services.media.structure.source import PastLimit, Source
from services.media.validate.pdfa_rules import broken_rules
from services.media.validate.pdfa_syntax import broken_syntax
from services.media.validate.report import Depth, Report

FLAVOURS = {"1a", "1b", "2a", "2b", "2u", "3a", "3b", "3u", "4", "4e", "4f"}
# pikepdf knows only level B, so it takes the claim of a higher level for a fault.
OTHER_LEVEL = re.compile(r"pdfaid:conformance is '[AU]', expected 'B'")
# LibreOffice closes a date in UTC with an apostrophe. veraPDF accepts that; pikepdf sees another date.
CLOSED_DATE = re.compile(r"D:\d{14}Z'\" does not match")
UNKNOWN_INTENT = "OutputIntent colour space None"


def check(source: Source, claim: str, report: Report) -> None:
    if not report.expect(claim in FLAVOURS, "pdfa", f"there is no PDF/A-{claim}"):
        return
    if not _by_verapdf(source, claim, report):
        _by_own_rules(source, claim, report)
        if not report.failed:
            _by_pikepdf(source, claim, report)


def _by_verapdf(source: Source, claim: str, report: Report) -> bool:
    """Whether veraPDF gave a verdict."""
    if (program := shutil.which("verapdf")) is None:
        report.omit("the whole of PDF/A: veraPDF is not installed")
        return False
    # On standard input, since veraPDF passes over a file whose name does not end in .pdf.
    with open(source.file.name, "rb") as file:
        run = subprocess.run(
            [program, "--format", "xml", "--flavour", claim], stdin=file, capture_output=True, check=False
        )
    try:
        root = markup.tree(io.BytesIO(run.stdout))
    except (etree.XMLSyntaxError, PastLimit):
        root = etree.Element("report")
    if (verdict := root.find(".//validationReport")) is None:
        report.omit(f"the whole of PDF/A: veraPDF gave no report (exit status {run.returncode})")
        return False
    release = root.find(".//releaseDetails[@id='core']")
    report.tools.append(Agent("veraPDF", version="" if release is None else release.get("version", "")))
    report.checking(f"PDF/A-{claim}, all rules", Depth.PROFILE)
    for rule in verdict.iterfind(".//rule[@status='failed']"):
        report.error("pdfa", f"PDF/A-{claim} clause {rule.get('clause')}: {rule.findtext('description')}")
    report.expect(verdict.get("isCompliant") == "true" or report.failed, "pdfa", "veraPDF finds it not compliant")
    return True


def _by_own_rules(source: Source, claim: str, report: Report) -> None:
    report.checking(f"PDF/A-{claim} syntax, fonts and forbidden features")
    source.file.seek(0)
    with pikepdf.open(source.file, inherit_page_attributes=False) as pdf:
        for rule in dict.fromkeys(chain(broken_rules(pdf, claim), broken_syntax(source, pdf, claim))):
            report.error("pdfa", f"under PDF/A-{claim} {rule}")


def _by_pikepdf(source: Source, claim: str, report: Report) -> None:
    from pikepdf.pdfa import validate_written

    if claim.startswith("4"):
        return
    # fontTools remarks on every odd date in an embedded font.
    logging.getLogger("fontTools").setLevel(logging.CRITICAL)
    source.file.seek(0)
    result = validate_written(source.file, f"{claim[0]}b")
    report.tools.append(Agent("pikepdf", version=pikepdf.__version__))
    unread_profile = any(finding.rule.startswith("pikepdf:icc") for finding in result.unsupported)
    whole = True
    for finding in result.findings:
        if OTHER_LEVEL.search(finding.message):
            continue
        # Rules named "pikepdf:" are its own caution, and not the standard's.
        is_certain = finding.kind == "violation" and finding.rule.startswith("ISO")
        is_false_alarm = CLOSED_DATE.search(finding.message) or (unread_profile and UNKNOWN_INTENT in finding.message)
        if is_certain and not is_false_alarm:
            clause = finding.rule.partition(":")[2].partition("-")[0]
            report.error("pdfa", f"PDF/A-{claim} clause {clause}: {finding.message} ({finding.where})")
        else:
            whole = False
            report.omit(f"a part of PDF/A: {finding.message}")
    whole = whole and claim.endswith("b")
    report.checking(f"PDF/A-{claim[0]}b, the rules that pikepdf knows", Depth.PROFILE if whole else Depth.CONTENT)
