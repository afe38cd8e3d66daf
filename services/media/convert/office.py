"""Lay an office document out as PDF with LibreOffice, without running its macros or following its links."""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from events.errors import KroniekError
from services.media.convert.programs import LIBREOFFICE
from services.media.convert.proof import Unconvertible
from services.media.families import OLE_SIGNATURE

PDFA_PART = 2
_CANNOT_LOAD = b"could not be loaded"
_COMMON = "/org.openoffice.Office.Common"
_SETTINGS = (
    (f"{_COMMON}/Security/Scripting", "DisableMacrosExecution", "true"),
    (f"{_COMMON}/Security/Scripting", "MacroSecurityLevel", "3"),
    (f"{_COMMON}/Security/Scripting", "BlockUntrustedRefererLinks", "true"),
    (f"{_COMMON}/Security/Scripting", "DisableActiveContent", "true"),
    (f"{_COMMON}/Misc", "UseLocking", "false"),
    # "Never" is 2 for Writer and 1 for Calc.
    ("/org.openoffice.Office.Writer/Content/Update", "Link", "2"),
    ("/org.openoffice.Office.Calc/Content/Update", "Link", "1"),
)
# Left to itself LibreOffice opens anything, as text or as a web page with its style sheets and frames.
_SIGNATURES = (b"PK\x03\x04", OLE_SIGNATURE, b"{\\rtf", b"\xffWPC", b"\xdb\xa5", b"\x9b\xa5")


def is_office_document(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(8).startswith(_SIGNATURES)


def lay_out(source: Path, scratch: Path, *, archival: bool) -> Path:
    """A PDF of the document, in a new folder under `scratch`: PDF/A if `archival`, and plain otherwise."""
    program = LIBREOFFICE.path()
    if not is_office_document(source):
        raise Unconvertible("it is no office document")
    scratch.mkdir(exist_ok=True)
    folder = Path(tempfile.mkdtemp(dir=scratch))
    # Alone in its folder, the document has no neighbours to refer to.
    document = Path(shutil.copyfile(source, folder / f"document{source.suffix}"))
    options = {
        "SelectPdfVersion": {"type": "long", "value": str(PDFA_PART if archival else 0)},
        "UseLosslessCompression": {"type": "boolean", "value": "true"},
        "ReduceImageResolution": {"type": "boolean", "value": "false"},
    }
    # LibreOffice swaps Writer's filter for that of the program which opens the document.
    export = f"pdf:writer_pdf_Export:{json.dumps(options)}"
    command = [program, f"-env:UserInstallation={_profile(scratch).as_uri()}", "--headless", "--norestore"]
    command += ["--convert-to", export, "--outdir", str(folder / "out"), str(document)]
    environment = os.environ | {"TMPDIR": str(folder), "SAL_USE_VCLPLUGIN": "svp"}
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, env=environment, check=False)
    pdf = folder / "out" / "document.pdf"
    if not pdf.is_file() and _CANNOT_LOAD in done.stderr:
        raise Unconvertible("LibreOffice cannot open it, so it is damaged or has a password")
    if not pdf.is_file() or done.returncode:
        # A crash says nothing about the document, so the step fails as a tool does and can be asked again.
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        raise KroniekError(f"LibreOffice ended with status {done.returncode} and no PDF ({said or 'no message'})")
    return pdf


def _profile(scratch: Path) -> Path:
    """A profile of its own keeps this run apart from any other LibreOffice on the machine."""
    folder = scratch / "profile"
    if not folder.exists():
        items = "".join(
            f'<item oor:path="{path}"><prop oor:name="{name}" oor:op="fuse"><value>{value}</value></prop></item>'
            for path, name, value in _SETTINGS
        )
        (folder / "user").mkdir(parents=True)
        (folder / "user" / "registrymodifications.xcu").write_text(
            f'<?xml version="1.0"?><oor:items xmlns:oor="http://openoffice.org/2001/registry">{items}</oor:items>'
        )
    return folder
