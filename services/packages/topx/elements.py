"""The elements of ToPX 2.3 and of the RIP wrapper: their order, how often they occur, and what they hold."""

from functools import lru_cache

from services.packages.reading.grammar import Grammar, Text, matching, moment, one_of

NAMESPACE = "http://www.nationaalarchief.nl/ToPX/v2.3"
RIP_NAMESPACE = "http://www.nationaalarchief.nl/RIP/v0.3"
SUFFIX = ".metadata"
# §8 and §9 of the export specification.
NAME_LIMIT = 255
VALUE_LIMIT = 2000

# From the top down (§3).
LEVELS = {"Archief": "archive", "Serie": "series", "Dossier": "dossier", "Record": "record", "Bestand": "file"}
NOT_CONFIDENTIAL = "Niet vertrouwelijk"

_DESCRIPTION = """
    naam+:name classificatie* omschrijving* plaats? dekking* externIdentificatiekenmerk* taal* eventGeschiedenis*
    eventPlan* relatie* context? gebruiksrechten* vertrouwelijkheid* openbaarheid*
"""
_SHAPES = {
    "ToPX": "aggregatie|bestand",
    "aggregatie": f"""
        identificatiekenmerk:identifier aggregatieniveau:folderLevel {_DESCRIPTION}
        vorm? integriteit? generiekeMetadata*:anything
    """,
    "bestand": f"""
        identificatiekenmerk:identifier aggregatieniveau:fileLevel {_DESCRIPTION}
        vorm integriteit? formaat+ generiekeMetadata*:anything
    """,
    "classificatie": "code:filled omschrijving:filled bron:filled datumOfPeriode?",
    "dekking": "inTijd?:periode geografischGebied*",
    "externIdentificatiekenmerk": "kenmerkSysteem? nummerBinnenSysteem:filled",
    "eventGeschiedenis": "datumOfPeriode type:filled beschrijving? verantwoordelijkeFunctionaris:filled",
    "eventPlan": "datumOfPeriode type:planned beschrijving? aanleiding?",
    "relatie": "relatieID:filled typeRelatie:filled datumOfPeriode?",
    "context": "actor* activiteit*",
    "actor": "identificatiekenmerk:filled aggregatieniveau? geautoriseerdeNaam:filled plaats* jurisdictie?",
    "activiteit": "identificatiekenmerk? aggregatieniveau? naam:filled",
    "gebruiksrechten": "omschrijvingVoorwaarden datumOfPeriode",
    "vertrouwelijkheid": "classificatieNiveau datumOfPeriode",
    "openbaarheid": "omschrijvingBeperkingen+ datumOfPeriode",
    "vorm": "redactieGenre verschijningsvorm* structuur?",
    "formaat": """
        identificatiekenmerk:filled bestandsnaam type? omvang? bestandsformaat? creatieapplicatie?
        fysiekeIntegriteit? datumAanmaak? eventPlan*:formatPlan relatie*:text
    """,
    "bestandsnaam": "naam:filled extensie?",
    "creatieapplicatie": "naam? versie? datumAanmaak?",
    "fysiekeIntegriteit": "algoritme:filled waarde:filled datumEnTijd",
    "formatPlan": "datumOfPeriode type:filled beschrijving? aanleiding?",
    "datumOfPeriode": "datum|jaar|datumEnTijd|periode",
    "periode": "begin?:point eind?:point",
    "point": "jaar|datum|datumEnTijd",
}


@lru_cache(maxsize=1024)
def _is_language(code: str) -> bool:
    from iso639 import is_language

    return not code or is_language(code, "pt2b")


_TEXTS = {
    "text": Text(limit=VALUE_LIMIT, limit_rule="value-length"),
    "filled": Text(bool, "filled in", VALUE_LIMIT, "value-length"),
    "identifier": Text(str.strip, "filled in", NAME_LIMIT, "identifier-length"),
    "name": Text(bool, "filled in", NAME_LIMIT, "name-length"),
    "folderLevel": one_of(*list(LEVELS)[:-1]),
    "fileLevel": one_of("Bestand"),
    "taal": Text(_is_language, "a bibliographic code of ISO 639-2, such as dut or eng"),
    "planned": one_of(
        "Conversie",
        "Migratie",
        "Overbrengen",
        "Overdracht",
        "Publicatie",
        "Vernietigen",
        "Vervallen beperkingen openbaarheid",
    ),
    "classificatieNiveau": one_of(
        NOT_CONFIDENTIAL, "Organisatievertrouwelijk", "Vertrouwelijk", "Geheim", "Zeer geheim"
    ),
    "omschrijvingVoorwaarden": Text(limit=VALUE_LIMIT, limit_rule="value-length", default="Geen gebruiksrechten"),
    "omschrijvingBeperkingen": Text(limit=VALUE_LIMIT, limit_rule="value-length", default="Openbaar"),
    "omvang": matching(r"\+?\d{1,18}", "a whole number of bytes"),
    "jaar": moment("year"),
    "datum": moment("day"),
    "datumEnTijd": moment("time"),
    "datumAanmaak": moment("day", "time"),
}
TOPX = Grammar(NAMESPACE, "ToPX", _SHAPES, _TEXTS, frozenset({"lokaal", "type", "bronElement"}))

# The wrapper's parts are checked one at a time, after the ToPX records were taken out.
RIP = Grammar(
    RIP_NAMESPACE,
    "recordInformationPackage",
    {
        "recordInformationPackage": "packageHeader|record",
        "packageHeader": "identificatie datum omschrijving* bron? doel?",
        "record": "recordHeader metadata+:anything",
        "recordHeader": "identificatie omschrijving* status?",
    },
    {
        "text": Text(),
        "datum": moment("day"),
        "status": one_of("nieuw", "gewijzigd", "verwijderd")._replace(default="nieuw"),
    },
    frozenset({"schemaURI"}),
)
