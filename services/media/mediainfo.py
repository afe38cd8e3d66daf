"""The one way in which MediaInfo is called."""

import json
from functools import cache
from typing import Any, BinaryIO

from events.errors import EnvironmentFault

LARGEST_BUFFER = 64 << 10
Track = dict[str, Any]


@cache
def _library() -> Any:
    from pymediainfo import MediaInfo

    if not MediaInfo.can_parse():
        raise EnvironmentFault(
            "The MediaInfo library cannot be loaded. Reinstall pymediainfo, or install libmediainfo."
        )
    return MediaInfo


def tracks(file: BinaryIO) -> list[Track]:
    """The general track, then one for each stream.

    Given a name instead of an open file, MediaInfo merges numbered siblings and follows references to other files.
    Its options are global, so every call must use the same.
    """
    # Handed a whole file in one buffer, it does not go back for what lies before the index, such as a time code.
    buffer_size = min(LARGEST_BUFFER, file.seek(0, 2) // 2 + 1)
    report = json.loads(_library().parse(file, output="JSON", full=False, buffer_size=buffer_size), strict=False)
    found = (report.get("media") or {}).get("track") or [{"@type": "General"}]
    return [{**track.get("extra", {}), **track} for track in found]
