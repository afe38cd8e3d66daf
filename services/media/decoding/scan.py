"""The order in which a frame's fields are shown."""

from av import VideoFrame

from services.media.decoding.filters import FilterChain

PROGRESSIVE, TOP_FIRST, BOTTOM_FIRST = "progressive", "top field first", "bottom field first"


def scan_of(frame: VideoFrame) -> str:
    """Containers misstate this, and PyAV does not show the frame's own flag. A filter can test it."""
    if not frame.interlaced_frame:
        return PROGRESSIVE
    top_only: FilterChain[VideoFrame] = FilterChain(["select=eq(interlace_type,TOPFIRST)"])
    return TOP_FIRST if [*top_only.push(frame, 0), *top_only.flush()] else BOTTOM_FIRST
