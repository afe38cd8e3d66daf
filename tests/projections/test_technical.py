import pytest
from PIL import Image

from events.errors import WrongUsage
from projections.technical import Condition, Name, find, tally
from tests.support.specimens import pdf, picture, wave

# The first page is wide and grey, the second narrow and in colour.
PAGES = picture("TIFF", "L", (100, 9), save_all=True, append_images=[Image.new("RGB", (9, 9))])
FOUND = {
    "kind=Image": {"pages.tif", "it's.png"},
    "width>=67 width<100": {"it's.png"},
    "width>9": {"pages.tif", "it's.png"},
    "width=67.0": {"it's.png"},
    "width!=67": {"pages.tif"},
    "width<wide": set(),
    "image.width=9 image.colour_space=rgb": {"pages.tif"},
    "image.width=100 image.colour_space=rgb": set(),
    "audio.format=pcm duration<=0.1": {"a.wav"},
    "significant.pages=2": {"pages.tif", "a.pdf"},
    "application.name~writer application.date<2016": {"a.pdf"},
    "encrypted=false role=original size>0": {"a.pdf"},
    "path~'": {"it's.png"},
    "path~%": set(),
    "path=\0\udcff');--": set(),
}


async def test_stored_files_are_found_by_any_property(ledger, make_folder, make_bag):
    await ledger.ingest(make_folder({"pages.tif": PAGES, "it's.png": picture("PNG"), "a.wav": wave(), "a.pdf": pdf()}))
    refused = await ledger.ingest(make_bag({"refused.png": picture("PNG")}, wrong_checksum="refused.png"))

    async def paths(conditions):
        return {found.file.path for found in await find(ledger.db, [*map(Condition.parse, conditions.split())])}

    assert refused.status == "rejected"
    assert {conditions: await paths(conditions) for conditions in FOUND} == FOUND
    counted = await tally(ledger.db, [], Name.parse("image.colour_space"))
    assert {row.value: row.files for row in counted} == {"RGB": 2, "Grey": 1, None: 2}


@pytest.mark.parametrize("text", ["width", "=3", "width=", "picture.width=3", "a.b.c=1", "wi'dth=1"])
def test_what_is_no_condition_is_refused(text):
    with pytest.raises(WrongUsage):
        Condition.parse(text)
