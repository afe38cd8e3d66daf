"""Write the log on to every location, twice a minute. A command does so itself before it returns."""

from services.workflow.preserved_log import preserve
from services.workflow.processor import Answers, Processor


class LogPreservation(Processor):
    tick_seconds = 30

    async def tick(self) -> Answers:
        await preserve(self.context)
        yield []
