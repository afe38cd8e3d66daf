import hashlib
import io
import random

import pytest

from services.storage import durable, quarantine
from services.storage.digests import CHUNK, CHUNKS_AHEAD, chunks_of, read_ahead


@pytest.mark.parametrize("count", [0, 1, CHUNKS_AHEAD, CHUNKS_AHEAD + 1, 3 * CHUNKS_AHEAD])
def test_reading_ahead_keeps_the_chunks_and_their_order(count):
    chunks = [bytes([number]) for number in range(count)]

    assert list(read_ahead(iter(chunks))) == chunks


def test_a_fault_in_the_reading_thread_reaches_the_caller_and_leaves_no_file(tmp_path):
    def failing():
        yield from [b"x"] * (2 * CHUNKS_AHEAD + 1)
        raise OSError("the share went away")

    with pytest.raises(OSError, match="went away"):
        quarantine.put(tmp_path / "file", failing(), ["sha512"])
    assert list(tmp_path.iterdir()) == []


def test_a_large_file_is_written_and_hashed_whole(tmp_path):
    content = random.Random(0).randbytes(durable.WRITE_BEHIND_BYTES + CHUNK + 7)

    digests = quarantine.put(tmp_path / "file", chunks_of(io.BytesIO(content)), ["sha512"])

    assert (tmp_path / "file").read_bytes() == content
    assert (digests.size, digests.hex()) == (len(content), {"sha512": hashlib.sha512(content).hexdigest()})
