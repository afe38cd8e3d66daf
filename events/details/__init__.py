"""The typed detail records of the steps, a module per area. `events.schema` turns them into the Avro union."""

from functools import cache

from events.discovery import classes, modules
from events.model import Detail


@cache
def detail_types() -> dict[str, type[Detail]]:
    found = [kind for module in modules(__name__) for kind in classes(module, Detail)]
    return {kind.__name__: kind for kind in sorted(found, key=lambda kind: kind.__name__)}
