"""The elements of MDTO-XML 1.0 and 1.0.1: their order, how often they occur, and what they hold."""

from services.packages.reading.grammar import Grammar, Text, matching, moment

NAMESPACE = "https://www.nationaalarchief.nl/mdto"

_SHAPES = {
    "MDTO": "informatieobject|bestand",
    "informatieobject": """
        identificatie+ naam aggregatieniveau?:term classificatie*:term trefwoord* omschrijving* raadpleeglocatie*
        dekkingInTijd* dekkingInRuimte*:reference taal* event* waardering:term bewaartermijn?:period
        informatiecategorie?:term isOnderdeelVan*:reference bevatOnderdeel*:reference heeftRepresentatie*:reference
        aanvullendeMetagegevens*:reference gerelateerdInformatieobject* archiefvormer+:reference betrokkene*
        activiteit?:reference beperkingGebruik+
    """,
    "bestand": "identificatie+ naam omvang bestandsformaat:term checksum+ URLBestand? isRepresentatieVan:reference",
    "identificatie": "identificatieKenmerk identificatieBron",
    "reference": "verwijzingNaam verwijzingIdentificatie?:identificatie",
    "term": "begripLabel begripCode? begripBegrippenlijst:reference",
    "period": """
        termijnTriggerStartLooptijd?:term termijnStartdatumLooptijd?:day termijnLooptijd? termijnEinddatum?:date
    """,
    "raadpleeglocatie": "raadpleeglocatieFysiek*:reference raadpleeglocatieOnline*",
    "dekkingInTijd": "dekkingInTijdType:term dekkingInTijdBegindatum:date dekkingInTijdEinddatum?:date",
    "event": "eventType:term eventTijd? eventVerantwoordelijkeActor?:reference eventResultaat?",
    "gerelateerdInformatieobject": """
        gerelateerdInformatieobjectVerwijzing:reference gerelateerdInformatieobjectTypeRelatie:term
    """,
    "betrokkene": "betrokkeneTypeRelatie:term betrokkeneActor:reference",
    "beperkingGebruik": """
        beperkingGebruikType:term beperkingGebruikNadereBeschrijving? beperkingGebruikDocumentatie*:reference
        beperkingGebruikTermijn?:period
    """,
    "checksum": "checksumAlgoritme:term checksumWaarde checksumDatum",
}
_TEXTS = {
    "text": Text(),
    "taal": matching("[a-zA-Z]{1,8}(-[a-zA-Z0-9]{1,8})*", "a language tag, such as nl or en-GB"),
    "omvang": matching(r"\+?\d{1,18}", "a whole number of bytes"),
    "termijnLooptijd": matching(
        r"-?P(?=[\dT])(\d+Y)?(\d+M)?(\d+D)?(T(?=\d)(\d+H)?(\d+M)?(\d+(\.\d+)?S)?)?", "a duration, such as P75Y"
    ),
    "day": moment("day"),
    "date": moment("year", "month", "day"),
    "eventTijd": moment("year", "month", "day", "time"),
    "checksumDatum": moment("time"),
}
# Version 1.0 allowed one creator, and did not yet require a statement on use.
_OLDER = _SHAPES["informatieobject"].replace("archiefvormer+", "archiefvormer").replace("Gebruik+", "Gebruik*")
LATEST = "1.0.1"
VERSIONS = {
    "1.0": Grammar(NAMESPACE, "MDTO", _SHAPES | {"informatieobject": _OLDER}, _TEXTS),
    LATEST: Grammar(NAMESPACE, "MDTO", _SHAPES, _TEXTS),
}
