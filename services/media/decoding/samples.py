"""Decoded sound as numbers."""

import numpy as np
from av import AudioFrame
from numpy.typing import NDArray

# Sample format: how it is stored, its zero and its full scale.
_SCALES = {
    "u8": ("u1", 128, 2**7),
    "s16": ("i2", 0, 2**15),
    "s32": ("i4", 0, 2**31),
    "s64": ("i8", 0, 2**63),
    "flt": ("f4", 0, 1),
    "dbl": ("f8", 0, 1),
}


def samples_of(frame: AudioFrame) -> NDArray[np.float64]:
    """A row per instant and a column per channel, with full scale at 1. Exact for up to 32 bits."""
    stored, zero, scale = _SCALES[frame.format.packed.name]
    channels = frame.layout.nb_channels
    if frame.format.is_planar:
        values = np.stack(
            [np.frombuffer(memoryview(plane), stored, frame.samples) for plane in frame.planes[:channels]], axis=1
        )
    else:
        values = np.frombuffer(memoryview(frame.planes[0]), stored, frame.samples * channels).reshape(-1, channels)
    return (values.astype(np.float64) - zero) / scale
