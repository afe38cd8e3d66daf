"""Turn what a sidecar says about the carrier and its digitisation into events and agents."""

from collections.abc import Iterator
from typing import NamedTuple

from events.model import Agent, person
from events.vocabulary import Outcome
from services.packages.meemoo.fields import DEVICES
from services.packages.meemoo.sidecar import Sidecar
from services.packages.reading.model import PastEvent
from services.packages.reading.outcomes import UNKNOWN_DATE, outcome_named


class Treatment(NamedTuple):
    """Its fields are `<prefix>_date`, `_outcome` and `_note`; `extras` are others that go in the event's note."""

    kind: str
    type: str
    prefix: str
    extras: tuple[str, ...] = ()


OF_CARRIER = (
    Treatment("inspection", "validation", "inspection"),
    Treatment("repair", "modification", "repair"),
    Treatment("cleaning", "modification", "cleaning"),
    Treatment("baking", "modification", "baking"),
)
DIGITISATION = Treatment("digitisation", "creation", "digitization", ("digitization_format",))
QUALITY_CONTROL = Treatment("quality control", "validation", "qc")
LTO_TRANSFER = Treatment("LTO transfer", "transfer", "transfer_lto", ("lto_id",))

_DEVICE_ROLES = dict(zip(DEVICES, ("player", "time base corrector", "converter", "encoder"), strict=True))
_MANUAL_VERDICTS = ("QCoutcome", "QCaudio", "QCvideo")


def carrier_history(sidecar: Sidecar) -> list[PastEvent]:
    return [event for treatment in OF_CARRIER for event in _event(sidecar, treatment)]


def file_history(sidecar: Sidecar) -> list[PastEvent]:
    checkers = [person(name, "validator") for name in sidecar.all("qc_by")[:1]]
    return [
        *_event(sidecar, DIGITISATION, list(_devices(sidecar))),
        *_event(sidecar, QUALITY_CONTROL, checkers),
        *_event(sidecar, LTO_TRANSFER),
        *_manual_control(sidecar),
    ]


def _event(sidecar: Sidecar, treatment: Treatment, agents: list[Agent] | None = None) -> Iterator[PastEvent]:
    day, time, said, note = (sidecar.first(f"{treatment.prefix}_{end}") for end in ("date", "time", "outcome", "note"))
    extras = _labelled(sidecar, treatment.extras)
    if not (day or said or note or extras or agents):
        return
    # The model gives the transfer no outcome: its date says that the tape was written.
    outcome, remark = (Outcome.SUCCESS, "") if treatment is LTO_TRANSFER else outcome_named(said)
    occurred = "T".join(filter(None, (day, time))) if day else UNKNOWN_DATE
    everyone = (*_organisation(sidecar, "sp_name", "sp_id"), *(agents or ()))
    text = "; ".join(filter(None, (note, *extras, remark)))
    yield PastEvent(treatment.kind, treatment.type, occurred, outcome, text, everyone, sidecar.path)


def _manual_control(sidecar: Sidecar) -> Iterator[PastEvent]:
    """The content partner's own viewing. One verdict against the file outweighs the others."""
    outcomes = {outcome_named(said)[0] for name in _MANUAL_VERDICTS for said in sidecar.all(name)}
    if note := "; ".join(_labelled(sidecar, (*_MANUAL_VERDICTS, "QCcomment"))):
        worst_first = (Outcome.FAILURE, Outcome.WARNING, Outcome.SUCCESS)
        outcome = min(outcomes, key=worst_first.index, default=Outcome.WARNING)
        agents = tuple(_organisation(sidecar, "CP", "CP_id"))
        yield PastEvent("manual quality control", "validation", UNKNOWN_DATE, outcome, note, agents, sidecar.path)


def _labelled(sidecar: Sidecar, names: tuple[str, ...]) -> list[str]:
    return [f"{name}: {value}" for name in names for value in sidecar.all(name)]


def _organisation(sidecar: Sidecar, name_field: str, id_field: str) -> Iterator[Agent]:
    name, identifier = sidecar.first(name_field), sidecar.first(id_field)
    if name or identifier:
        yield Agent(name or identifier, "organisation", "implementer", identifier=identifier)


def _devices(sidecar: Sidecar) -> Iterator[Agent]:
    for prefix, role in _DEVICE_ROLES.items():
        maker, model, serial = (sidecar.first(f"{prefix}_{end}") for end in ("manufacturer", "model", "serial_number"))
        if maker or model or serial:
            yield Agent(f"{maker} {model}".strip() or role, "hardware", role, identifier=serial)
