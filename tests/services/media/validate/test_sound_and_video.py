import struct

from tests.support.specimens import (
    cases,
    chunk,
    ffv1,
    flipped,
    mp3,
    mp4,
    mxf,
    patched,
    recording,
    subtitles,
    wave,
    wave_format,
    without,
)

DATA = chunk(b"data", bytes(400))
PARTITION = bytes.fromhex("060e2b34020501010d01020101")
PICTURE = bytes.fromhex("060e2b34010201010d01030115")
PREFACE = bytes.fromhex("060e2b34025301010d01010101012f")
CLUSTER = bytes.fromhex("1f43b675")


def bext(moment=b"2015-03-0405:06:07"):
    return chunk(b"bext", (bytes(320) + moment).ljust(602, b"\0"))


def rf64(data_size=400):
    rest = wave_format() + b"data\xff\xff\xff\xff" + bytes(400)
    return b"RF64\xff\xff\xff\xffWAVE" + chunk(b"ds64", struct.pack("<QQQI", 40 + len(rest), data_size, 100, 0)) + rest


@cases(
    {
        "broadcast wave": (lambda: wave(bext(), wave_format(), DATA), set()),
        "rf64": (rf64, set()),
        "extensible float": (lambda: recording("wav", audio="pcm_f32le"), set()),
        "adpcm": (lambda: recording("wav", audio="adpcm_ms"), set()),
        "odd chunks around the data": (
            lambda: wave(chunk(b"JUNK", b"x"), wave_format(), DATA, chunk(b"iXML", b"<a/> ")),
            set(),
        ),
        "no pad byte": (lambda: wave(chunk(b"JUNK", b"x")[:-1], wave_format(), DATA), {"warning padding"}),
        "a tag behind it": (lambda: wave() + b"TAG" + bytes(125), {"warning trailing-data"}),
        "impossible date": (lambda: wave(bext(b"2015-13-0405:06:07"), wave_format(), DATA), {"warning bext"}),
        "short bext": (lambda: wave(chunk(b"bext", bytes(300)), wave_format(), DATA), {"bext"}),
        "no format": (lambda: wave(DATA), {"structure"}),
        "no data": (lambda: wave(wave_format()), {"structure"}),
        "data first": (lambda: wave(DATA, wave_format()), {"structure"}),
        "data twice": (lambda: wave(wave_format(), DATA, DATA), {"structure"}),
        "wrong block size": (lambda: wave(wave_format(block=8), DATA), {"field"}),
        "wrong byte rate": (lambda: wave(wave_format(byte_rate=1000), DATA), {"field"}),
        "no channels": (lambda: wave(wave_format(channels=0), DATA), {"field"}),
        "half a sample": (lambda: wave(wave_format(), chunk(b"data", bytes(402))), {"truncated"}),
        "never closed": (lambda: wave(wave_format(), chunk(b"data", b"")) + bytes(400), {"structure"}),
        "rf64 that claims more": (lambda: rf64(5 << 30), {"truncated"}),
    }
)
def test_wave(faults, make, expected):
    assert faults("wav", make()) == expected


def without_a_frame():
    start = mxf().index(PICTURE)
    return without(mxf(), start, mxf().index(PICTURE, start + 1) - start)


@cases(
    {
        "op-atom": (lambda: recording("mxf_opatom", "mpeg2video"), set()),
        "a run-in": (lambda: b"run-in" * 9 + mxf(), set()),
        "no random index": (lambda: mxf()[: mxf().rindex(PARTITION + b"\x11")], set()),
        "written to a pipe": (lambda: mxf(piped=True), {"warning partition"}),
        "cut before the footer": (lambda: mxf()[: mxf().index(PARTITION + b"\4")], {"truncated"}),
        "a whole frame lost": (without_a_frame, {"partition", "index"}),
        "a key overwritten": (lambda: patched(mxf(), PICTURE, bytes(4)), {"klv"}),
        "no preface": (lambda: flipped(mxf(), PREFACE, 14), {"metadata"}),
        "a reference to nothing": (lambda: flipped(mxf(), b"\x47\x01\x00\x10", 8), {"metadata"}),
        "wrong random index": (lambda: flipped(mxf(), -5), {"index"}),
        "encrypted": (
            lambda: patched(mxf(), PICTURE, bytes.fromhex("060e2b34020401070d010301027e0100")),
            {"warning encrypted"},
        ),
    }
)
def test_mxf(faults, make, expected):
    assert faults("mxf", make()) == expected


def bare(**options):
    return ffv1(write_crc32="0", **options)


def unsized_clusters():
    data, start = bare(piped=True), 0
    while (start := data.find(CLUSTER, start) + 4) > 3:
        length = 9 - data[start].bit_length()
        data = patched(data, start, ((2 << 7 * length) - 1).to_bytes(length))
    return data


@cases(
    {
        "ffv1 version 1": (lambda: ffv1(level="1", slicecrc="0"), set()),
        "no slice checksums": (lambda: ffv1(slicecrc="0"), set()),
        "sound only": (lambda: recording("matroska", audio="flac"), set()),
        "a live stream": (unsized_clusters, {"warning structure"}),
        "one bit in a cluster": (lambda: flipped(ffv1(slicecrc="0"), len(ffv1()) // 2), {"checksum"}),
        "one bit in a slice": (lambda: flipped(bare(), len(bare()) // 2), {"checksum"}),
        "one bit in the configuration": (lambda: flipped(bare(), b"\x63\xa2", 20), {"checksum"}),
        "a block of another track": (lambda: patched(bare(), b"\xd7\x81\x02", b"\xd7\x81\x07"), {"block"}),
        "no codec": (lambda: patched(bare(), b"\x86\x86A_FLAC", b"\xec"), {"structure", "block"}),
        "a wrong seek table": (lambda: flipped(bare(), b"\x53\xac", 3), {"index"}),
        "another document type": (lambda: patched(bare(), b"matroska", b"babushka"), {"signature"}),
    }
)
def test_matroska(faults, make, expected):
    assert faults("mkv", make()) == expected


def test_ffv1_without_checksums_is_not_said_to_have_had_them_checked(validated):
    with_them, without_them = (validated("mkv", ffv1(slicecrc=flag)).detail for flag in "10")

    assert "FFV1 slice CRCs" in with_them.checks
    assert "FFV1 slice CRCs" not in without_them.checks
    assert any("without checksums" in reason for reason in without_them.omitted)


def fragmented(flags=""):
    return mp4(movflags="frag_every_frame+empty_moov" + flags)


@cases(
    {
        "fragments": (fragmented, set()),
        "fragments with relative offsets": (lambda: fragmented("+default_base_moof"), set()),
        "quicktime sound": (lambda: recording("mov", audio="adpcm_ima_qt"), set()),
        "quicktime pcm": (lambda: recording("mov", audio="pcm_s24le"), set()),
        "a 64-bit size": (
            lambda: patched(
                mp4(), b"\0\0\0\x08free", struct.pack(">I4sQ", 1, b"mdat", mp4().index(b"moov") - mp4().index(b"free"))
            ),
            set(),
        ),
        "a phone's trailer": (lambda: mp4() + b"\0\0\1\x0a\x0e\0\0\0Image_UTC_Data", {"warning trailing-data"}),
        "no movie box": (lambda: mp4()[: mp4().index(b"moov") - 4], {"structure"}),
        "no sample sizes": (lambda: patched(mp4(), b"stsz", b"free"), {"structure"}),
        "a chunk outside the data": (lambda: patched(mp4(), b"stco", bytes(4), 12), {"samples"}),
        "a chunk outside the file": (lambda: patched(mp4(), b"stco", b"\x7f", 12), {"truncated"}),
        "tables that disagree": (lambda: flipped(mp4(), b"stts", 15), {"samples"}),
        "a fragment without its data": (lambda: fragmented()[: fragmented().rindex(b"mdat") - 4], {"truncated"}),
        "media in another file": (lambda: patched(mp4(), b"url ", bytes(4), 4), {"warning external"}),
        "encrypted": (
            lambda: mp4(encryption_scheme="cenc-aes-ctr", encryption_key="1" * 32, encryption_kid="2" * 32),
            {"warning encrypted"},
        ),
    }
)
def test_mp4(faults, make, expected):
    assert faults("mp4", make()) == expected


FRAME = 192
PLAIN = {"write_xing": "0", "id3v2_version": "0"}
APE = b"APETAGEX" + struct.pack("<IIII8x", 2000, 32, 0, 0)
# A silent frame of MPEG-1 layer III, 128 kbit/s, 44.1 kHz, with the CRC that its header and side information give.
PROTECTED = bytes.fromhex("fffa9000c05c").ljust(417, b"\0")


@cases(
    {
        "bare frames": (lambda: mp3(**PLAIN), set()),
        "layer II": (lambda: recording("mp2", audio="mp2"), set()),
        "tags behind it": (lambda: mp3() + APE + b"TAG" + bytes(125), set()),
        "zeros before it": (lambda: bytes(300) + mp3(**PLAIN), set()),
        "free format": (lambda: b"\xff\xfb\x00\x00".ljust(500, b"\0") * 5, set()),
        "protected frames": (lambda: PROTECTED * 5, set()),
        "a protected frame damaged": (lambda: flipped(PROTECTED * 5, 417 + 10), {"checksum"}),
        "whole frames lost at the end": (lambda: mp3()[: -2 * FRAME], {"truncated"}),
        "bytes lost in the middle": (lambda: without(mp3(**PLAIN), 5 * FRAME + 50, 30), {"frames"}),
        "another version in the first frame": (lambda: patched(mp3(**PLAIN), 1, b"\xeb"), {"frames"}),
        "another rate halfway": (lambda: mp3(**PLAIN) + PROTECTED * 4, {"frames"}),
    }
)
def test_mpeg_audio(faults, make, expected):
    assert faults("mp3", make()) == expected


@cases(
    {
        "thirty frames": (lambda: subtitles(rate=30), set()),
        "fifty frames": (lambda: subtitles(rate=50), {"warning field"}),
        "more blocks than announced": (lambda: subtitles(stated=2), {"warning field"}),
        "a block lost": (lambda: subtitles()[:-128], {"truncated"}),
        "frame 25 of 25": (lambda: patched(subtitles(), 1024 + 12, b"\x19"), {"timecode"}),
        "ends before it begins": (lambda: patched(subtitles(), 1024 + 7, b"\x09"), {"warning timecode"}),
        "an unknown character table": (lambda: patched(subtitles(), 12, b"77"), {"field"}),
        "a blanked block": (lambda: patched(subtitles(), 1024, bytes(128)), {"content"}),
        "an unfinished subtitle": (lambda: patched(subtitles(), -125, b"\0"), {"truncated"}),
    }
)
def test_ebu_stl(faults, make, expected):
    assert faults("stl", make()) == expected
