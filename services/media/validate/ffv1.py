"""The checksums of FFV1 version 3 and later (RFC 9043 §4.3.2, §4.9.3), verified without decoding."""

import zlib

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
# Version 3 starts from, and must end at, zero. Version 4 may use the second value, which zeroed data cannot satisfy.
_REFERENCES = (0, int(f"{0x7A8C4079:032b}"[::-1], 2))
_PLAIN_FOOTER = 3


def is_intact(data: bytes) -> bool:
    """Whether data that ends in its parity is sound. Each slice restores the state, so a whole frame can be given."""
    # FFV1 feeds the CRC from the high bit and zlib from the low one, with its state inverted.
    mirrored = data.translate(_MIRRORED)
    return any(zlib.crc32(mirrored, state ^ 0xFFFFFFFF) ^ 0xFFFFFFFF == state for state in _REFERENCES)


def has_plain_slices(frame: bytes) -> bool:
    """Whether the frame is a row of slices that end in their size alone, as they do when CRCs are turned off."""
    end = len(frame)
    while end >= _PLAIN_FOOTER and (size := int.from_bytes(frame[end - _PLAIN_FOOTER : end])):
        end -= size + _PLAIN_FOOTER
    return end == 0
