"""Every field of meemoo's metadata model, with its type and whether it repeats.

Where the model and the partner schema name a field differently, the schema's name is used and the other is an alias.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from events.model import Severity
from services.packages.meemoo import vocabulary
from services.packages.reading.edtf import TIME, is_day, is_edtf, is_moment
from services.packages.reading.licences import licence_named


@dataclass(frozen=True)
class Type:
    """`wanted` completes the words "Write ...", and `rule` the name "meemoo...."."""

    rule: str
    wanted: str
    fits: Callable[[str], object]
    severity: Severity = "error"


@dataclass(frozen=True)
class Element:
    """A list has `items`: the names of its children, the first being the usual one. `open` lists take any name."""

    name: str
    type: Type | None = None
    repeats: bool = False
    items: tuple[str, ...] = ()
    open: bool = False


def item_key(name: str) -> str:
    """meemoo writes both Decor_ontwerper and DecorOntwerper. Only within a list: QCoutcome is not qc_outcome."""
    return name.casefold().replace("_", "")


def _pattern(wanted: str, pattern: str) -> Type:
    return Type("value", wanted, re.compile(pattern, re.ASCII | re.IGNORECASE).fullmatch)


def _one_of(rule: str, wanted: str, terms: Iterable[str], severity: Severity = "error") -> Type:
    known = {term.casefold() for term in terms}
    return Type(rule, wanted, lambda text: text.casefold() in known, severity)


EDTF = Type("date", "an EDTF date that exists, such as 1975-03-21, 197X or 1975/1980", is_edtf)
DAY = Type("date", "a date that exists, as YYYY-MM-DD", is_day)
MOMENT = Type("date", "a date and time, as YYYY-MM-DDThh:mm:ss", is_moment)
CLOCK = Type("date", "a time, as hh:mm:ss", TIME.fullmatch)
LANGUAGE = _one_of("language", "a two-letter ISO 639-1 code, such as nl", vocabulary.LANGUAGES)
LICENCE = Type("licence", "one of meemoo's licences, such as VIAA-ONDERWIJS", licence_named)
# meemoo extends these two lists as it goes, so an unknown term may well be right.
GENRE = _one_of("term", "a genre from meemoo's list, such as Documentaire", vocabulary.GENRES, "warning")
CARRIER = _one_of("term", "audio, video, film or papier", vocabulary.CARRIER_TYPES, "warning")
VERDICT = _pattern("OK or NOT OK", r"(not\s+)?ok")
YES_NO = _pattern("y or n", "[yn]")
TIMECODE = _pattern("a time code, as hh:mm:ss:ff", r"\d\d:[0-5]\d:[0-5]\d[:;.]\d{2,3}")
DURATION = _pattern("a duration, as hh:mm:ss.ff", r"\d{2,4}:[0-5]\d:[0-5]\d([:.]\d{1,3})?")

DEVICES = ("player", "timebase_corrector", "AD", "encoder")
_TEXTS = (
    "CP CP_id Sub_CP PID dc_identifier_localid dc_title dc_description dc_description_lang dc_description_programme "
    "dc_description_ondertitels dc_description_transcriptie QCcomment format carrier_barcode original_location brand "
    "audio_noise_reduction collection_box_barcode batch_id shipment_id sp_name sp_id inspection_outcome "
    "inspection_note repair_outcome repair_note cleaning_outcome cleaning_note baking_outcome digitization_note "
    "qc_note qc_by lto_id digitization_format VideoFormat VideoTechnical AudioTechnical TcInTimecode TcOutTimecode md5"
)
_REPEATING_TEXTS = "dc_description_cast dc_rights_credit dc_rights_comment preservation_problems"
_DAYS = "inspection_date repair_date cleaning_date baking_date digitization_date qc_date transfer_lto_date"

MODEL = (
    *(Element(name) for name in _TEXTS.split()),
    *(Element(name, repeats=True) for name in _REPEATING_TEXTS.split()),
    *(Element(name, DAY) for name in _DAYS.split()),
    *(Element(f"{device}_{part}") for device in DEVICES for part in ("manufacturer", "model", "serial_number")),
    *(Element(name, EDTF) for name in ("dcterms_created", "dcterms_issued", "date")),
    *(Element(name, VERDICT) for name in ("QCoutcome", "QCaudio", "QCvideo")),
    *(Element(name, YES_NO) for name in ("digitization_outcome", "qc_outcome")),
    Element("type", CARRIER),
    Element("core_reel", _pattern("Kern or Spoel", "kern|spoel")),
    Element("OTC_start", TIMECODE),
    Element("file_duration", DURATION),
    Element("audio_carrier_speed", _pattern("a speed, such as 4.75 cm/s", r"\d+([.,]\d+)?\s*cm/s")),
    Element("audio_iec_type", _pattern("I, II, III or IV", "I{1,3}|IV")),
    Element("audio_tracks", _pattern("a whole number", r"\d+")),
    Element("created_on", MOMENT),
    Element("digitization_time", CLOCK),
    Element("DurationTimecode", DURATION),
    Element("ImageSize", _pattern("width and height in pixels, such as 1920x1080", r"\d+\s*[x×]\s*\d+")),
    Element("dc_identifier_localids", items=("id", "Bestandsnaam"), open=True),
    Element("dc_relations", items=("is_verwant_aan", *vocabulary.RELATIONS)),
    Element("dc_titles", items=("alternatief", *vocabulary.TITLES)),
    Element("dc_creators", items=vocabulary.CREATORS),
    Element("dc_contributors", items=vocabulary.CONTRIBUTORS),
    Element("dc_publishers", items=vocabulary.PUBLISHERS),
    Element("dc_types", GENRE, items=("multiselect",)),
    Element("dc_coverages", items=("ruimte", "tijd")),
    Element("dc_subjects", items=("Trefwoord",)),
    Element("dc_languages", LANGUAGE, items=("multiselect",)),
    Element("dc_rights_licenses", LICENCE, items=("multiselect",)),
    Element("dc_rights_rightsOwners", items=("Auteursrechthouder",)),
    Element("dc_rights_rightsHolders", items=("Licentiehouder",)),
)
_ALIASES = {
    "title": "dc_title",
    "description": "dc_description",
    "dc_description_long": "dc_description_lang",
    "dc_rights_licences": "dc_rights_licenses",
    "dc_rights_license": "dc_rights_licenses",
    "dc_rights_licence": "dc_rights_licenses",
    "dc_rights_rightsOwner": "dc_rights_rightsOwners",
    "dc_rights_rightsHolder": "dc_rights_rightsHolders",
}
ELEMENTS = {element.name.casefold(): element for element in MODEL}
ELEMENTS |= {alias.casefold(): ELEMENTS[name.casefold()] for alias, name in _ALIASES.items()}
ITEMS = {element.name: {item_key(item): item for item in element.items} for element in MODEL if element.items}
ITEMS["dc_types"]["genre"] = ITEMS["dc_rights_licenses"]["licentie"] = "multiselect"

# One field of each row must have a value.
REQUIRED = (
    ("CP",),
    ("CP_id",),
    ("dc_title",),
    ("dcterms_created", "dcterms_issued"),
    ("dc_languages/multiselect",),
    ("dc_rights_licenses/multiselect",),
)
KEYWORDS_FOR_DESCRIPTION = 5
