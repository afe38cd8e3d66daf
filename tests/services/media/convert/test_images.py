import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms

from services.media.convert import pictures, tiff
from services.media.convert.migrate import migrate
from tests.support.recordings import PICTURE, ffmpeg

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def noise(channels, bits=8):
    return np.random.default_rng(1).integers(0, 2**bits, (33, 47, channels), np.uint8 if bits <= 8 else np.uint16)


def converted(source, target="tiff"):
    outcome = source.with_name("outcome")
    migration = migrate(source, outcome, target)
    assert (migration.status, migration.reason) == ("proved", "")
    return outcome


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        *(("a.png", mode) for mode in ("1", "L", "LA", "P", "RGB", "RGBA")),
        *(("a.jpg", mode) for mode in ("L", "RGB", "CMYK")),
        ("a.gif", "P"),
        ("a.bmp", "RGB"),
        ("a.webp", "RGBA"),
        ("a.jp2", "RGB"),
        ("a.ppm", "RGB"),
        ("a.tif", "CMYK"),
    ],
)
def test_an_image_keeps_its_colour_mode_and_pixels(tmp_path, name, mode):
    Image.fromarray(noise(4)).convert("RGB" if mode == "P" else "RGBA").convert(mode).save(tmp_path / name)

    with Image.open(tmp_path / name) as source, Image.open(converted(tmp_path / name)) as outcome:
        assert (outcome.format, outcome.mode) == ("TIFF", mode)
        assert outcome.convert("RGBA").tobytes() == source.convert("RGBA").tobytes()


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("encode", [imagecodecs.png_encode, lambda pixels: imagecodecs.jpeg2k_encode(pixels, level=0)])
def test_sixteen_bits_stay_sixteen_bits(tmp_path, channels, encode):
    pixels = noise(channels, 16).squeeze()
    (tmp_path / "deep").write_bytes(encode(pixels))

    assert np.array_equal(tifffile.imread(converted(tmp_path / "deep")), pixels)


def test_ten_bit_dpx_fills_sixteen_bits_without_loss(record):
    source = record("a.dpx", f"{PICTURE} -frames:v 1 -pix_fmt gbrp10le")
    green, blue, red = np.frombuffer(ffmpeg("-i {} -f rawvideo -", source), "<u2").reshape(3, 64, 96)

    assert np.array_equal(tifffile.imread(converted(source)) >> 6, np.dstack([red, green, blue]))


@pytest.mark.parametrize("name", ["a.jpg", "a.png"])
def test_profile_resolution_orientation_and_credits_survive(tmp_path, name):
    exif = Image.Exif()
    exif.update({274: 6, 315: "A. Fotograaf", 306: "1987:05:12 10:00:00"})
    Image.fromarray(noise(3)).save(tmp_path / name, icc_profile=PROFILE, dpi=(300, 300), exif=exif)

    with tifffile.TiffFile(converted(tmp_path / name)) as outcome:
        page = outcome.pages[0]
        assert page.iccprofile == PROFILE
        assert page.resolution == pytest.approx((300, 300), abs=0.01)
        assert [page.tags.valueof(tag) for tag in exif] == list(exif.values())


def test_an_animation_becomes_pages_and_its_timing_is_named_as_lost(tmp_path):
    first, *rest = (Image.new("RGB", (9, 9), colour) for colour in ("red", "green", "blue"))
    first.save(tmp_path / "a.gif", save_all=True, append_images=rest)

    migration = migrate(tmp_path / "a.gif", tmp_path / "a.tif", "tiff")

    assert migration.left_out == ("the animation's timing",)
    with Image.open(tmp_path / "a.tif") as outcome:
        assert outcome.n_frames == 3


def without_profile(pages):
    pages[0].profile = None


def in_eight_bits(pages):
    pages[0].pixels, pages[0].bits = (pages[0].pixels >> 8).astype(np.uint8), 8


def with_one_bit_changed(pages):
    pages[1].pixels[5, 5, 0] ^= 1


@pytest.mark.parametrize(
    ("spoil", "differing"),
    [
        (list.pop, "pages"),
        (without_profile, "page 1: SHA-256 of the colour profile"),
        (in_eight_bits, "page 1: bits a sample"),
        (with_one_bit_changed, "page 2: SHA-256 of the pixels"),
    ],
)
def test_a_converter_that_loses_something_is_caught(tmp_path, monkeypatch, spoil, differing):
    tifffile.imwrite(
        tmp_path / "a.tif", np.stack([noise(3, 16)] * 2), photometric="rgb", iccprofile=PROFILE, compression="lzw"
    )
    write = tiff.write_pages

    def careless(pages, destination):
        spoil(pages := list(pages))
        write(pages, destination)

    monkeypatch.setattr(tiff, "write_pages", careless)
    migration = migrate(tmp_path / "a.tif", tmp_path / "outcome.tif", "tiff")

    assert migration.status == "different", migration.reason
    assert migration.reason.startswith(f"{differing} was")


def test_a_scan_past_pillows_own_limit_is_converted(tmp_path, monkeypatch):
    Image.fromarray(noise(3)).save(tmp_path / "a.png")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)

    migration = migrate(tmp_path / "a.png", tmp_path / "a.tif", "tiff")

    assert (migration.status, Image.MAX_IMAGE_PIXELS) == ("proved", 100)
    assert "second decoder" in migration.comparisons[-1].property


def test_an_image_past_the_limit_is_refused_before_it_is_decoded(tmp_path, monkeypatch):
    Image.new("L", (100, 100)).save(tmp_path / "a.png")
    monkeypatch.setattr(pictures, "MOST_PIXELS", 9999)

    assert "the limit is 9,999" in migrate(tmp_path / "a.png", tmp_path / "a.tif", "tiff").reason


def test_a_thumbnail_is_small_upright_and_free_of_metadata(tmp_path):
    exif = Image.Exif()
    exif.update({274: 6, 315: "A. Fotograaf"})
    Image.new("RGB", (800, 400), "red").save(tmp_path / "a.jpg", exif=exif, icc_profile=PROFILE)

    with Image.open(converted(tmp_path / "a.jpg", "thumbnail")) as thumbnail:
        assert (thumbnail.size, dict(thumbnail.getexif())) == ((160, 320), {})


def test_the_thumbnail_of_a_deep_grey_scan_is_grey(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.full((40, 40), 0x8000, np.uint16))

    with Image.open(converted(tmp_path / "a.tif", "thumbnail")) as thumbnail:
        assert thumbnail.getpixel((5, 5)) == pytest.approx((128, 128, 128), abs=2)
