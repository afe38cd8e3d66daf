import pytest

from services.media.decoding import Unreadable
from services.media.decoding.recording import open_recording
from tests.support.recordings import PICTURE

HLS = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{}\n#EXT-X-ENDLIST\n"


@pytest.mark.parametrize("name", ["list.m3u8", "list.mp4"])
@pytest.mark.parametrize(
    "playlist", [HLS.format("other.ts"), HLS.format("URL/a.ts"), "ffconcat version 1.0\nfile other.ts\n"]
)
def test_a_playlist_is_not_followed(tmp_path, record, listener, name, playlist):
    record("other.ts", f"{PICTURE} -t 0.2")
    (tmp_path / name).write_text(playlist.replace("URL", listener.url))

    with pytest.raises(Unreadable), open_recording(tmp_path / name):
        pass

    assert listener.asked == []


def test_a_name_is_never_taken_for_a_protocol_or_a_pattern(tmp_path, record, monkeypatch):
    path = record("a.mkv", f"{PICTURE} -t 0.2").rename(tmp_path / "concat:%03d.mkv")
    monkeypatch.chdir(tmp_path)

    with open_recording(path.relative_to(tmp_path)) as recording:
        assert len(list(recording.play())) == 5
