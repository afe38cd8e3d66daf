"""Collect the stretches of one defect in one stream, in bounded memory."""

import heapq

MOST_STRETCHES = 100
# Times pass through floating point and through containers that count milliseconds.
_ROUNDING = 0.002


class Stretches:
    """Keeps the longest ones. Stretches no further apart than `bridge` seconds are one."""

    def __init__(self, shortest: float, bridge: float = 0.0) -> None:
        self.count = 0
        self.total = 0.0
        self._shortest = shortest
        self._bridge = bridge
        self._longest: list[tuple[float, float, float]] = []
        self._open: tuple[float, float] | None = None

    def add(self, start: float, end: float) -> None:
        if self._open and self._bridge and start - self._open[1] <= self._bridge:
            start = self._open[0]
        else:
            self._close()
        self._open = (start, end)

    def finish(self) -> list[tuple[float, float]]:
        self._close()
        return sorted((start, end) for _, start, end in self._longest)

    def _close(self) -> None:
        if self._open is None:
            return
        (start, end), self._open = self._open, None
        if end - start >= self._shortest - _ROUNDING:
            self.count += 1
            self.total += end - start
            keep = heapq.heappush if len(self._longest) < MOST_STRETCHES else heapq.heappushpop
            keep(self._longest, (end - start, start, end))
