"""Small ToPX and MDTO deliveries as dictionaries of paths and bytes, to be broken in one way at a time."""

import copy
import hashlib
import tarfile
from xml.sax.saxutils import escape

import pytest

from events.terms.agreement import built_in_agreements, parse_agreement
from services.operations.intake.check import check
from services.packages.examination import examine
from services.packages.source import open_source
from tests.support.deliveries import write_tree

TOPX = "http://www.nationaalarchief.nl/ToPX/v2.3"
MDTO = "https://www.nationaalarchief.nl/mdto"
TAR_NAME = "NL-Xx_2.10.01_20260302T1015.tar"
LETTER = b"Geachte heer,\n"


def agreed(name):
    """A built-in agreement by its name, or any other by its text."""
    return parse_agreement(built_in_agreements().get(name, name))


def found(path, agreement="default", **options):
    return [(one.severity, one.rule, one.path) for one in check(path, agreed(agreement), **options).problems]


def package_at(path, agreement="default"):
    with open_source(path) as source:
        return examine(source.tree(), agreed(agreement))


def edited(files, path, old, new):
    assert old.encode() in files[path]
    return files | {path: files[path].replace(old.encode(), new.encode())}


def without(files, *starts):
    return {path: content for path, content in files.items() if not path.startswith(starts)}


def renamed(files, old, new):
    return {path.replace(old, new): content for path, content in files.items()}


def dated(name, inner, when="<datum>2015-03-01</datum>"):
    return f"<{name}>{inner}<datumOfPeriode>{when}</datumOfPeriode></{name}>"


def openness(text, when="<datum>2015-03-01</datum>"):
    return dated("openbaarheid", f"<omschrijvingBeperkingen>{text}</omschrijvingBeperkingen>", when)


def topx_event(kind, day):
    return (
        f"<eventGeschiedenis><datumOfPeriode><datum>{day}</datum></datumOfPeriode><type>{kind}</type>"
        "<verantwoordelijkeFunctionaris>Griffier</verantwoordelijkeFunctionaris></eventGeschiedenis>"
    )


def topx_record(level, identifier, more="", title="Café de Brug"):
    kind = "bestand" if level == "Bestand" else "aggregatie"
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<ToPX xmlns="{TOPX}">\n<{kind}>\n'
        f"<identificatiekenmerk>{identifier}</identificatiekenmerk>\n<aggregatieniveau>{level}</aggregatieniveau>\n"
        f"<naam>{escape(title)}</naam>\n{more}\n</{kind}>\n</ToPX>\n"
    ).encode()


def topx_folder(path, level, identifier, more="", title="Café de Brug"):
    return {f"{path}/{path.rpartition('/')[2]}.metadata": topx_record(level, identifier, more, title)}


def topx_file(path, content=LETTER, more="", algorithm="sha256"):
    name = escape(path.rpartition("/")[2])
    details = (
        f"{more}<vorm><redactieGenre>Brief</redactieGenre></vorm><formaat><identificatiekenmerk>F</identificatiekenmerk>"
        f"<bestandsnaam><naam>{name}</naam></bestandsnaam><omvang>{len(content)}</omvang><fysiekeIntegriteit>"
        f"<algoritme>{algorithm}</algoritme><waarde>{hashlib.new(algorithm, content).hexdigest()}</waarde>"
        "<datumEnTijd>2026-03-02T10:15:00</datumEnTijd></fysiekeIntegriteit></formaat>"
    )
    return {path: content, f"{path}.metadata": topx_record("Bestand", name, details, name)}


def topx_dossier(number):
    path, closed = f"A/S/D{number}", topx_event("Afsluiting", "2015-03-01") + openness("Openbaar")
    return (
        topx_folder(path, "Dossier", f"D{number}", closed)
        | topx_folder(f"{path}/R{number}", "Record", f"R{number}")
        | topx_file(f"{path}/R{number}/brief.txt")
    )


def topx_export(*dossiers, archive="2.10.01"):
    files = topx_folder("A", "Archief", archive) | topx_folder("A/S", "Serie", "S1", title="Vergunningen")
    for number in dossiers or (1,):
        files |= topx_dossier(number)
    return files


def term(name, label):
    source = "<begripBegrippenlijst><verwijzingNaam>Lijst</verwijzingNaam></begripBegrippenlijst>"
    return f"<{name}><begripLabel>{label}</begripLabel>{source}</{name}>"


def _identity(name, identifier):
    source = "<identificatieBron>Zaaksysteem</identificatieBron>"
    return f"<{name}><identificatieKenmerk>{identifier}</identificatieKenmerk>{source}</{name}>"


def reference(name, identifier):
    inner = f"<verwijzingNaam>Titel {identifier}</verwijzingNaam>{_identity('verwijzingIdentificatie', identifier)}"
    return f"<{name}>{inner}</{name}>"


def _mdto(kind, identifier, inner):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<MDTO xmlns="{MDTO}" '
        f'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="{MDTO} MDTO-XML1.0.1.xsd">\n'
        f"<{kind}>{_identity('identificatie', identifier)}<naam>Titel {identifier}</naam>{inner}</{kind}></MDTO>"
    ).encode()


def mdto_folder(path, level, identifier, parent, more="", event="", limit="Geen beperking", period=""):
    inner = (
        f"{term('aggregatieniveau', level)}{event}{term('waardering', 'Blijvend te bewaren')}"
        f"{reference('isOnderdeelVan', parent) if parent else ''}{more}{reference('archiefvormer', 'Gemeente')}"
        f"<beperkingGebruik>{term('beperkingGebruikType', limit)}{period}</beperkingGebruik>"
    )
    return {f"{path}/{path.rpartition('/')[2]}.MDTO.xml": _mdto("informatieobject", identifier, inner)}


def mdto_file(path, identifier, owner, content=LETTER):
    inner = (
        f"<omvang>{len(content)}</omvang>{term('bestandsformaat', 'Tekst')}<checksum>"
        f"{term('checksumAlgoritme', 'SHA-256')}<checksumWaarde>{hashlib.sha256(content).hexdigest()}</checksumWaarde>"
        f"<checksumDatum>2026-03-02T10:15:00</checksumDatum></checksum>{reference('isRepresentatieVan', owner)}"
    )
    return {path: content, f"{path}.bestand.MDTO.xml": _mdto("bestand", identifier, inner)}


def mdto_delivery(number=1):
    return (
        mdto_folder("S", "Serie", "S1", "Archief")
        | mdto_folder(f"S/D{number}", "Dossier", f"D{number}", "S1")
        | mdto_folder(f"S/D{number}/R{number}", "Archiefstuk", f"R{number}", f"D{number}")
        | mdto_file(f"S/D{number}/R{number}/brief.txt", f"B{number}", f"R{number}")
    )


@pytest.fixture
def make_tar(tmp_path_factory):
    def make(files, name=TAR_NAME, mode="w"):
        folder = tmp_path_factory.mktemp("export")
        with tarfile.open(folder / name, mode) as archive:
            for top in sorted(write_tree(folder / "tree", files).iterdir()):
                archive.add(top, top.name)
        return folder / name

    return make


def mutated(root, chance):
    """The document with one random change, which may or may not leave it valid."""
    element = chance.choice(list(root.iter())[2:])
    parent, way = element.getparent(), chance.randrange(6)
    if way == 0:
        parent.remove(element)
    elif way == 1:
        element.addnext(copy.deepcopy(element))
    elif way == 2:
        parent.insert(chance.randrange(len(parent)), element)
    elif way == 3:
        element.tag = chance.choice(list(root.iter())[2:]).tag
    elif way == 4:
        element.set(chance.choice(["lokaal", "kleur"]), "x")
    else:
        values = ["", "x", "2016", "2016-02", "2016-02-30", "2016-02-29Z", "2016-02-29T10:00", "2016-02-29T10:00:00"]
        element.text = chance.choice([*values, "x" * 256, "x" * 2001, "Dossier", "eng", "P1Y"])
    return root
