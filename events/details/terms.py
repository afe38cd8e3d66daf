"""Details of registering an agreement or a policy."""

from events.model import Detail


class TermsRegistered(Detail, frozen=True):
    """A version of an agreement or of the policy.

    `text` is the TOML as written. `resolved` is JSON with every default filled in, so that the version keeps its
    meaning when a later release changes a default.
    """

    name: str
    text: str
    resolved: str
    built_in: bool = False
