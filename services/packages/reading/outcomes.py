"""The outcome of an event from before the archive, from the producer's word for it."""

from events.vocabulary import Outcome

UNKNOWN_DATE = "XXXX-XX-XX"

_WORDS = {
    Outcome.SUCCESS: "y,yes,j,ja,ok,geslaagd,gelukt,success,successful,succeeded,pass,passed,positive,positief,suc",
    Outcome.FAILURE: "n,no,nee,neen,not ok,nok,niet geslaagd,mislukt,fail,failed,failure,negative,negatief,error,fai",
    Outcome.WARNING: "warning,war",
    Outcome.SKIPPED: "skipped",
}
_OUTCOMES = {word: outcome for outcome, words in _WORDS.items() for word in words.split(",")}


def outcome_named(said: str) -> tuple[Outcome, str]:
    """The outcome, and a remark for the event's note. What is not plainly a success never counts as one."""
    word = " ".join(said.casefold().rpartition("/eventoutcome/")[2].split()).rstrip(".")
    if word in _OUTCOMES:
        return _OUTCOMES[word], ""
    return Outcome.WARNING, f'outcome given as "{said[:200]}"' if said else "no outcome given"
