import pikepdf
import pypdfium2
import pytest
from PIL import Image

from services.media.convert import documents
from services.media.convert.migrate import migrate, prove
from services.media.convert.targets import TARGETS
from tests.support.records import write_odt

PAGES = ("Notulen van de eerste vergadering", "Besluiten over het archief", "Rondvraag en sluiting")


@pytest.fixture(scope="module")
def minutes(tmp_path_factory):
    body = "".join(f'<text:p text:style-name="P">{text}</text:p>' for text in PAGES)
    source = write_odt(tmp_path_factory.mktemp("minutes") / "minutes.odt", body)
    return source, source.with_suffix(".pdf"), migrate(source, source.with_suffix(".pdf"), "pdfa")


def test_a_document_becomes_pdfa_and_leaves_nothing_else(minutes):
    source, outcome, migration = minutes

    assert (migration.status, migration.tools[0].name) == ("proved", "LibreOffice")
    assert migration.tools[0].version[0].isdigit()
    assert tuple(page.get_textpage().get_text_range() for page in pypdfium2.PdfDocument(outcome)) == PAGES
    with pikepdf.open(outcome) as pdf:
        assert pdf.open_metadata().pdfa_status == "2B"
    assert set(source.parent.iterdir()) == {source, outcome}


def test_a_converter_that_drops_a_page_of_the_pdf_is_caught(minutes, tmp_path):
    source, complete, _ = minutes

    def careless(source, destination):
        with pikepdf.open(complete) as pdf:
            del pdf.pages[1]
            pdf.save(destination)
        return []

    migration = prove(TARGETS["pdfa"]._replace(convert=careless), source, tmp_path / "outcome.pdf")

    assert migration.reason.startswith("pages was 3 and became 2")
    assert "distinct words of the document's XML" in [c.property for c in migration.comparisons if not c.kept]


def test_a_document_becomes_a_tiff_with_all_its_pages(minutes, tmp_path):
    migration = migrate(minutes[0], tmp_path / "outcome.tif", "multipage-tiff")

    assert migration.status == "proved"
    with Image.open(tmp_path / "outcome.tif") as outcome:
        assert (outcome.n_frames, outcome.info["dpi"]) == (3, (300, 300))
        assert outcome.convert("L").getextrema() == (0, 255)


@pytest.mark.parametrize(("order", "reason"), [((0, 2), "pages was 3 and became 2"), ((0, 2, 1), "share of changed")])
def test_a_converter_that_drops_or_swaps_a_page_of_the_tiff_is_caught(minutes, tmp_path, monkeypatch, order, reason):
    write = documents.write_pages

    def careless(pages, destination, compression):
        pages = list(pages)
        write([pages[number] for number in order], destination, compression)

    monkeypatch.setattr(documents, "write_pages", careless)
    monkeypatch.setattr(documents, "DPI", 72)

    assert migrate(minutes[1], tmp_path / "outcome.tif", "multipage-tiff").reason.startswith(reason)


def test_links_in_a_document_are_not_followed(tmp_path, listener):
    Image.new("RGB", (123, 45), "red").save(tmp_path / "neighbour.png")
    (tmp_path / "neighbour.txt").write_text("Vertrouwelijk")
    section = '<text:section text:name="{0}"><text:section-source xlink:href="{0}/neighbour.txt"/></text:section>'
    frame = '<text:p><draw:frame svg:width="3cm" svg:height="3cm">{}</draw:frame></text:p>'
    body = "".join(
        section.format(base)
        + frame.format(f'<draw:image xlink:href="{base}/neighbour.png"/>')
        + frame.format(f'<draw:floating-frame xlink:href="{base}/neighbour.txt"/>')
        for base in (tmp_path.as_uri(), listener.url)
    )

    migration = migrate(write_odt(tmp_path / "a.odt", body), tmp_path / "a.pdf", "pdfa")

    assert (migration.status, listener.asked) == ("proved", [])
    assert "Vertrouwelijk" not in pypdfium2.PdfDocument(tmp_path / "a.pdf")[0].get_textpage().get_text_range()
    with pikepdf.open(tmp_path / "a.pdf") as pdf:
        assert not any(isinstance(item, pikepdf.Stream) and item.get("/Width") == 123 for item in pdf.objects)


def test_a_web_page_named_doc_is_not_handed_to_libreoffice(tmp_path):
    (tmp_path / "a.doc").write_text("<html><body>Brief</body></html>")

    assert migrate(tmp_path / "a.doc", tmp_path / "a.pdf", "pdfa").reason == "it is no office document"


def test_without_libreoffice_the_conversion_is_skipped(minutes, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))

    migration = migrate(minutes[0], tmp_path / "a.pdf", "pdfa")

    assert migration.status == "skipped"
    assert "LibreOffice is not installed" in migration.reason


@pytest.mark.parametrize(
    ("name", "status"),
    [("valid_97-2003.doc", "proved"), ("valid_8X.xls", "proved"), ("Passwordprotected.docx", "failed")],
)
def test_real_office_files(corpus, tmp_path, name, status):
    assert migrate(corpus / "formats/office" / name, tmp_path / "a.pdf", "pdfa").status == status
