"""PDF (ISO 32000), by qpdf: the cross-references, the page tree, every stream, and the content of every page."""

import io
import re

import pikepdf

from events.model import Agent
from services.media.metadata.pdf import claimed_pdfa
from services.media.structure.source import Malformed, Source
from services.media.validate import pdfa
from services.media.validate.report import Depth, Report

HEADER = re.compile(rb"%PDF-(\d\.\d)")
VERSIONS = re.compile(rb"1\.[0-7]|2\.\d")
# Readers look this far from either end for the header and the end-of-file marker.
REACH = 1024
# Complaints of qpdf about what no reader depends on.
HARMLESS = re.compile(
    "lineariz|hint (table|stream)|shared (object|identifier)|first page (object|offset)|end of first page|"
    "has offset 0|reported number of objects|duplicated key|stream keyword|extraneous whitespace|"
    "xref entry for the xref stream|name with stray #|Resources is missing|[nN]umber tree|[nN]ame tree|"
    "widget annotation|outline",
    re.IGNORECASE,
)


def check(source: Source, report: Report) -> None:
    if not (header := HEADER.search(source.peek(0, REACH))):
        raise Malformed("signature", "it does not begin with a PDF header")
    report.expect(VERSIONS.fullmatch(header[1]), "field", f"there is no PDF version {header[1].decode()}")
    if header.start():
        report.warn("structure", f"{header.start()} bytes come before its header")
    _check_ending(source, report)
    report.tools.append(Agent("qpdf", version=pikepdf.__libqpdf_version__))
    report.checking("cross-references and trailer")
    source.file.seek(0)
    try:
        with pikepdf.open(source.file, inherit_page_attributes=False) as pdf:
            if pdf.is_encrypted:
                report.encryption("it opens without a password, but restricts its use", readable=True)
            _check_objects(pdf, source, report)
            claim = claimed_pdfa(pdf)
    except pikepdf.PasswordError:
        report.encryption("it needs a password to open")
        return
    except (pikepdf.PdfError, pikepdf.DataDecodingError) as error:
        if "unsupported encryption" not in str(error).lower():
            raise Malformed("structure", _plain(str(error), source)) from error
        report.encryption("it needs a certificate or a plug-in to open")
        return
    except RuntimeError as error:
        # qpdf has no class of its own for this one.
        if "pages tree" not in str(error):
            raise
        raise Malformed("structure", "its page tree gives the wrong number of pages") from error
    if claim and not report.failed:
        pdfa.check(source, claim, report)


def _check_ending(source: Source, report: Report) -> None:
    # Some software fills a file up to a whole block. Where that hides the trailer from qpdf, it says so.
    tail = source.peek(max(0, source.size - 64 * REACH), 64 * REACH).rstrip(b"\0\t\n\f\r ")
    _, marker, rest = tail[-REACH:].rpartition(b"%%EOF")
    if not marker or re.search(rb"\d+ \d+ obj", rest):
        report.error("truncated", "it does not end with the marker %%EOF")
    elif rest:
        report.warn("trailing-data", f"{len(rest)} bytes follow the marker %%EOF")


def _check_objects(pdf: pikepdf.Pdf, source: Source, report: Report) -> None:
    for complaint in pdf.get_warnings():
        _record(complaint, source, report)
    if pdf.is_linearized:
        # A stale hint table only slows down a browser, and its many complaints cannot be told from real ones later.
        pdf.check_linearization(io.StringIO())
        hints = set(pdf.get_warnings())
    else:
        hints = set()
    report.checking("page tree, decoding of every stream, syntax of every page", Depth.CONTENT)
    try:
        complaints = pdf.check_pdf_syntax()
    except pikepdf.DependencyError:
        report.omit("decoding of the streams: a JBIG2 image needs the program jbig2dec")
        complaints = list(pdf.get_warnings())
    for complaint in complaints:
        if complaint.removeprefix("WARNING: ") not in hints:
            _record(complaint, source, report)


def _record(complaint: str, source: Source, report: Report) -> None:
    text = _plain(complaint, source)
    # These two only frame the complaint that says what is wrong.
    if not text.startswith("Attempting to reconstruct") and text != "file is damaged":
        (report.warn if HARMLESS.search(text) else report.error)("structure", text)


def _plain(complaint: str, source: Source) -> str:
    """Without the name of the file in the quarantine zone."""
    return re.sub(r"^(WARNING|ERROR): ", "", complaint).replace(f"stream {source.file!r}", "").lstrip(":, ")
