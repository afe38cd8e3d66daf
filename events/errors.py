"""The three ways in which a request fails. Each message names the thing, the rule and the remedy."""


class KroniekError(Exception):
    """A failure that is explained to the user, without a traceback."""

    exit_status = 3


class Refused(KroniekError):
    """The answer is no, and asking again will not change it."""

    exit_status = 1


class NotFound(Refused):
    """The ledger knows no such thing."""


class WrongUsage(KroniekError):
    """The request or a setting is malformed."""

    exit_status = 2


class EnvironmentFault(KroniekError):
    """Something outside the delivery is down or full. The same request can succeed later."""

    exit_status = 3
