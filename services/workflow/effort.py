"""How much longer a file takes to decode or convert than its size suggests."""

from projections.states import FileState

_MOST = 500
# Decoders give ten bytes in the time that other tools get for reading one.
_DECODING_SPEED = 10
# Every job has time for about this many bytes, however small its file.
_FREE_BYTES = 150_000_000
_BYTES_A_PIXEL = 2
_BYTES_A_SAMPLE = 4


def decoding_effort(file: FileState) -> float:
    """It follows the decoded size. An hour of small H.264 is as much work as an hour of large MXF."""
    found = file.characteristics.properties if file.characteristics else {}

    def number(name: str, default: float = 0) -> float:
        value = found.get(name)
        return value if isinstance(value, int | float) else default

    frames = number("frame_count") or number("duration") * number("frame_rate", 25) or number("pages", 1)
    decoded = frames * number("width") * number("height") * _BYTES_A_PIXEL
    decoded += number("duration") * number("sample_rate") * number("channels", 2) * _BYTES_A_SAMPLE
    # The headers are the producer's word, so they cannot buy unlimited time.
    return min(1 + max(decoded, 0) / _DECODING_SPEED / (file.size + _FREE_BYTES), _MOST)
