"""How a processor asks for a tool to be run in a process of its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from events.errors import EnvironmentFault

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


@dataclass(frozen=True)
class Job(Generic[T_co]):
    """A call to a module-level function. Its limits grow with `size` in bytes; `effort` multiplies its time."""

    function: Callable[..., T_co]
    arguments: tuple[Any, ...]
    size: int = 0
    effort: float = 1


@dataclass(frozen=True)
class ToolFailure:
    """The tool crashed, hung or passed its memory limit. The reason reads on from "The tool"."""

    reason: str


class Tools(Protocol):
    async def map(self, jobs: Sequence[Job[T]]) -> list[T | ToolFailure]:
        """Run the jobs side by side. A fault of the environment is raised, not returned."""

    def prepare(self, job: Job[Any], *, everywhere: bool = False) -> None:
        """Start a job only for what it leaves loaded in a worker, or in each. Its result and faults are dropped."""


async def run(tools: Tools, job: Job[T]) -> T:
    """Run Kroniek's own heavy work, whose failure says nothing about a file and is tried again."""
    (result,) = await tools.map([job])
    if isinstance(result, ToolFailure):
        raise EnvironmentFault(f"{job.function.__name__} {result.reason}.")
    return result
