"""Have the tool workers load what a delivery will need, while it is still being copied."""

import os
from collections.abc import Iterable
from importlib import import_module
from itertools import islice
from pathlib import Path

from services.media.identify import identifier
from services.workflow.tools import Job, Tools

# Below this, loading everything in every worker would take longer than the files do.
MANY_FILES = 200
_USUAL_MODULES = (
    *("services.media.characterise", "services.media.validate.pdf", "services.packages.aip", "events.spool"),
    *("PIL.JpegImagePlugin", "PIL.PngImagePlugin", "simplejpeg"),
)


def warm_up(tools: Tools, deliveries: Iterable[Path]) -> None:
    files = (name for path in deliveries for _, _, names in os.walk(path) for name in names)
    if next(islice(files, MANY_FILES, None), None):
        tools.prepare(Job(_load_usual_tools, ()), everywhere=True)
    else:
        tools.prepare(Job(identifier, ()))


def _load_usual_tools() -> None:
    identifier()
    for name in _USUAL_MODULES:
        import_module(name)
