"""Open a media file so that FFmpeg can read those bytes and nothing else."""

import errno
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av
from av.container import InputContainer

# Only containers that hold their own essence. Playlists and scripts (hls, dash, concat, imf, sdp, image2) are absent.
DEMUXERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dirac,dnxhd,dsf,dts,dv,eac3,flac,flv,gxf,h264,hevc,ivf,lxf,m4v,matroska,mov,"
    "mp3,mpc,mpc8,mpeg,mpegts,mpegvideo,mxf,nut,ogg,rm,truehd,tta,voc,w64,wav,wtv,wv,yuv4mpegpipe"
)
_READ_SIZE = 256 * 1024


class _Source(io.FileIO):
    """Reading through Python keeps a failing disk (OSError) apart from a damaged file (FFmpegError)."""

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        try:
            return super().seek(offset, whence)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            # A damaged index points anywhere.
            return -errno.EINVAL


@contextmanager
def open_container(path: Path, demuxers: str = DEMUXERS) -> Iterator[InputContainer]:
    """The file as one of these formats. No protocol is allowed, so no reference can lead to a file or a host."""
    options = {"format_whitelist": demuxers, "protocol_whitelist": "none"}
    with (
        _Source(str(path)) as source,
        av.open(source, "r", container_options=options, buffer_size=_READ_SIZE, metadata_errors="replace") as container,
    ):
        yield container


def library_version() -> str:
    return f"{av.ffmpeg_version_info} (PyAV {av.__version__})"
