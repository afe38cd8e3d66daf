"""JPEG 2000, as a JP2 file or a bare codestream, by jpylyzer."""

import contextlib
import io
from importlib.metadata import version

from events.model import Agent
from services.media.structure.source import Malformed, Source
from services.media.validate.report import Report

KINDS = {b"\0\0\0\x0cjP  \r\n\x87\n": "jp2", b"\xff\x4f\xff\x51": "j2c"}


def check(source: Source, report: Report) -> None:
    from jpylyzer import jpylyzer

    kind = next((kind for signature, kind in KINDS.items() if source.peek(0, 12).startswith(signature)), None)
    if kind is None:
        raise Malformed("signature", "it begins with neither the JP2 signature nor a codestream")
    report.tools.append(Agent("jpylyzer", version=version("jpylyzer")))
    report.checking("boxes, codestream markers and tile parts")
    with contextlib.redirect_stderr(io.StringIO()):
        result = jpylyzer.checkOneFile(source.file.name, kind)
    if (failure := result.findtext("statusInfo/failureMessage")) is not None:
        if failure.startswith("memory"):
            raise MemoryError(failure)
        raise Malformed("structure", "jpylyzer cannot follow its structure")
    if result.findtext("isValid") != "True":
        failed = [test.tag for test in result.find("tests").iter() if test.text == "False"]
        tests = f"jpylyzer fails it on {', '.join(dict.fromkeys(failed))}"
        if "foundEOCMarker" in failed:
            report.error("truncated", f"the codestream does not reach its end ({tests})")
        else:
            report.error("structure", tests)
    report.omit("the pixels: JPEG 2000 has no checksum, and its decoders pass damaged data")
