"""Kroniek's steps, and the Library of Congress terms that PREMIS knows them by."""

from enum import StrEnum
from typing import Self

EVENT_TYPE_URI = "http://id.loc.gov/vocabulary/preservation/eventType"

EVENT_TYPE_CODES = {
    "accession": "acc",
    "appraisal": "app",
    "capture": "cap",
    "compiling": "cop",
    "compression": "com",
    "creation": "cre",
    "deaccession": "dea",
    "decompression": "dec",
    "decryption": "der",
    "deletion": "del",
    "digital signature generation": "dsg",
    "digital signature validation": "dig",
    "displaying": "dsp",
    "dissemination": "dis",
    "encryption": "enc",
    "execution": "exe",
    "exporting": "exp",
    "extraction": "ext",
    "filename change": "fil",
    "fixity check": "fix",
    "forensic feature analysis": "ffa",
    "format identification": "for",
    "imaging": "ima",
    "information package creation": "ipc",
    "information package merging": "ipm",
    "information package splitting": "ips",
    "ingestion": "ing",
    "ingestion end": "ine",
    "ingestion start": "ins",
    "interpreting": "int",
    "message digest calculation": "mes",
    "metadata extraction": "mee",
    "metadata modification": "mem",
    "migration": "mig",
    "modification": "mod",
    "normalization": "nor",
    "packing": "pac",
    "policy assignment": "poa",
    "printing": "prt",
    "quarantine": "qua",
    "recovery": "rec",
    "redaction": "red",
    "refreshment": "ref",
    "rendering": "ren",
    "replication": "rep",
    "transfer": "tra",
    "unpacking": "unp",
    "unquarantine": "unq",
    "validation": "val",
    "virus check": "vir",
}


class Step(StrEnum):
    """What happened, more exactly than the PREMIS event type says it."""

    event_type: str

    def __new__(cls, name: str, event_type: str = "") -> Self:
        step = str.__new__(cls, name)
        step._value_ = name
        step.event_type = event_type
        return step

    # The terms
    AGREEMENT_REGISTRATION = "agreement-registration", "policy assignment"
    POLICY_REGISTRATION = "policy-registration", "policy assignment"

    # A delivery comes in
    SUBMISSION = "submission", "ingestion start"
    TRANSFER = "transfer", "transfer"
    FOLDER_LISTING = "folder-listing", "transfer"
    RECEIPT = "receipt", "transfer"
    VIRUS_CHECK = "virus-check", "virus check"
    QUARANTINE = "quarantine", "quarantine"
    DESCRIPTION = "description", "metadata extraction"
    HISTORY = "history", "modification"
    UNPACKING = "unpacking", "unpacking"
    COMPLETENESS_VALIDATION = "completeness-validation", "validation"
    FINDINGS = "findings", "validation"

    # Each file is examined
    FIXITY_CHECK = "fixity-check", "fixity check"
    MESSAGE_DIGEST_CALCULATION = "message-digest-calculation", "message digest calculation"
    FORMAT_IDENTIFICATION = "format-identification", "format identification"
    METADATA_EXTRACTION = "metadata-extraction", "metadata extraction"
    AGREEMENT_VALIDATION = "agreement-validation", "validation"
    FORMAT_VALIDATION = "format-validation", "validation"
    QUALITY_ASSURANCE = "quality-assurance", "validation"
    MANUAL_QUALITY_CONTROL = "manual-quality-control", "validation"
    PRESERVATION_PLANNING = "preservation-planning", "policy assignment"
    NORMALISATION = "normalisation", "normalization"
    ACCESS_COPY = "access-copy", "creation"

    # The delivery is judged and stored
    APPRAISAL = "appraisal", "appraisal"
    RELEASE = "release", "unquarantine"
    DISCARD = "discard", "deletion"
    CLAIM = "claim", "appraisal"
    CLAIM_RULING = "claim-ruling", "appraisal"
    ACCESSION = "accession", "accession"
    IDENTIFIER_ASSIGNMENT = "identifier-assignment", "metadata modification"  # The vocabulary has no closer term.
    AIP_COMPOSITION = "aip-composition", "compiling"
    AIP_CREATION = "aip-creation", "information package creation"
    INGESTION = "ingestion", "ingestion"
    REPLICATION = "replication", "replication"
    COMPLETION = "completion", "ingestion end"

    # Custody
    PERIODIC_FIXITY_CHECK = "periodic-fixity-check", "fixity check"
    REPAIR = "repair", "recovery"
    COPY_RETIREMENT = "copy-retirement", "deaccession"
    DESCRIPTION_CHANGE = "description-change", "metadata modification"
    RIGHTS_CHANGE = "rights-change", "metadata modification"
    LEVEL_CHANGE = "level-change", "policy assignment"
    REVISION = "revision", "modification"
    LEGAL_HOLD = "legal-hold", "policy assignment"
    DISPOSAL_REQUEST = "disposal-request", "appraisal"
    DISPOSAL_DECISION = "disposal-decision", "deaccession"
    DISPOSAL = "disposal", "deletion"

    # Reprocessing
    REPROCESSING_RUN = "reprocessing-run", "execution"
    REPROCESSING_REQUEST = "reprocessing-request", "execution"
    OBJECT_GROUPING = "object-grouping", "policy assignment"

    # Evidence
    SEALING = "sealing", "digital signature generation"
    TIME_STAMPING = "time-stamping", "digital signature generation"
    KEY_ROTATION = "key-rotation", "digital signature generation"

    # Access and notices
    ORDER_AGREEMENT_REGISTRATION = "order-agreement-registration", "policy assignment"
    ACCESS_REQUEST = "access-request", "dissemination"
    RIGHTS_CHECK = "rights-check", "validation"
    LICENCE = "licence", "policy assignment"
    CREATION = "creation", "creation"
    DISSEMINATION = "dissemination", "dissemination"
    DIP_EXPIRY = "dip-expiry", "deletion"
    ACCESS_REFUSAL = "access-refusal", "dissemination"
    NOTIFICATION = "notification", "dissemination"

    # Recorded by a system other than Kroniek
    EXTERNAL = "external", "execution"


class Outcome(StrEnum):
    SUCCESS = "success"
    WARNING = "warning"
    FAILURE = "failure"
    SKIPPED = "skipped"


class Category(StrEnum):
    """The PREMIS object categories, with the packages that hold them."""

    DELIVERY = "delivery"
    AIP = "aip"
    DIP = "dip"
    ENTITY = "entity"
    REPRESENTATION = "representation"
    FILE = "file"
    BITSTREAM = "bitstream"


# How PREMIS and METS spell the algorithms that hashlib names.
DIGEST_NAMES = {"md5": "MD5", "sha1": "SHA-1", "sha256": "SHA-256", "sha384": "SHA-384", "sha512": "SHA-512"}
