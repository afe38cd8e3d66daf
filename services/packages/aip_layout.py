"""The names inside an AIP. A change to them is a new layout number."""

from projections.states import FileState

LAYOUT = 1
README = "README.txt"
METS = "METS.xml"
PREMIS = "metadata/premis.xml"
EVENTS = "metadata/events.jsonl"
SUBMISSION_LIST = "metadata/submission.json"


def logical_path(file: FileState) -> str:
    if file.source is None:
        return f"submission/{file.path}"
    if file.role in ("preservation", "access"):
        return f"{file.role}/{file.representation}/{file.path}"
    return f"unpacked/{file.path}"
