"""How often Python looks for reference cycles."""

import gc


def collect_seldom(allocations: int = 100_000) -> None:
    """Batches of events are many small objects without cycles. By default, walking them takes a third of an ingest."""
    gc.set_threshold(allocations, 10, 10)
