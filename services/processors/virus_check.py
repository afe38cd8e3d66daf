"""Scan every received file before anything else opens it."""

import asyncio
from collections.abc import Sequence
from pathlib import Path

from events.details.intake import Scanned
from events.model import KRONIEK, Agent, Event, error, warning
from events.vocabulary import Outcome, Step
from services.media.clamd import Clamd, Scan, ScannerSettings
from services.storage.streams import side_by_side
from services.workflow.file_step import FileStep, Task, unavailable
from services.workflow.stored import local_paths

CONNECTIONS = 4
NO_SCANNER = "No virus scanner is configured. Set KRONIEK_CLAMD."


class VirusCheck(FileStep):
    step = Step.VIRUS_CHECK
    reacts_to = {Step.TRANSFER, Step.UNPACKING, Step.REPROCESSING_REQUEST}

    async def answer(self, tasks: Sequence[Task]) -> Sequence[Event]:
        address = self.context.settings.section("", ScannerSettings).clamd
        if not address:
            return [_unscanned(task, NO_SCANNER, KRONIEK, warn=False) for task in tasks]
        clamd = Clamd(address)
        agent = await asyncio.to_thread(clamd.agent)
        async with local_paths(self.context, [task.file for task in tasks]) as paths:
            present = [path for path in paths if isinstance(path, Path)]
            scans = iter(await asyncio.to_thread(side_by_side, clamd.scan, present, CONNECTIONS))
        return [
            _verdict(task, next(scans), agent) if isinstance(path, Path) else task.failed(unavailable(path), agent)
            for task, path in zip(tasks, paths, strict=True)
        ]


def _verdict(task: Task, scan: Scan, agent: Agent) -> Event:
    if scan.verdict == "unscanned":
        return _unscanned(task, scan.note, agent, warn=True)
    if scan.verdict == "clean":
        return task.answer(agent=agent)
    problem = error("virus.infected", "", f"is infected with {scan.note}. Remove it, or replace it with a clean copy.")
    return task.answer(agent=agent, note=f"Found {scan.note}.", problems=[problem], detail=Scanned(scan.note))


def _unscanned(task: Task, reason: str, agent: Agent, warn: bool) -> Event:
    problems = [warning("virus.not-scanned", "", f"was not scanned for viruses. {reason}")] if warn else []
    if task.agreement.require_virus_scan:
        problems = [error("virus.scan-required", "", f"must be scanned under this agreement, and was not. {reason}")]
    return task.answer(Outcome.SKIPPED, agent=agent, note=reason, problems=problems)
