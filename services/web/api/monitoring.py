"""Health, readiness and metrics."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fastapi import FastAPI, Request, Response

from events.model import KRONIEK
from services.operations.oversight import monitoring
from services.web.guard import Overseeing, Public
from services.web.openapi import answering
from services.web.routing import ApiRouter, json_response
from services.web.site import Site, TheSite

if TYPE_CHECKING:
    from prometheus_client import Metric

router = ApiRouter("monitoring", prefix="")


def install(app: FastAPI, site: Site) -> None:
    app.state.meter = monitoring.Meter(site.ledger)


@router.get("/health")
async def health(_: Public) -> dict[str, str]:
    """The process answers. It asks nothing of the database, since a restart would not mend that."""
    return {"status": "ok"}


@router.get("/ready", responses={503: {"description": "Not ready"}})
async def ready(_: Public, site: TheSite) -> monitoring.Readiness:
    """503 unless the database and the log answer."""
    found = await monitoring.readiness(site.ledger)
    return found if found.ready else json_response(found, 503)  # type: ignore[return-value]


@dataclass
class _Scrape:
    metrics: list[monitoring.Metric]

    def collect(self) -> Iterator["Metric"]:
        from prometheus_client import PROCESS_COLLECTOR
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        for name, help, values, label in self.metrics:
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(f"kroniek_{name}", help, labels=[label] if label else [])
            for key, value in values.items() if isinstance(values, Mapping) else [("", values)]:
                family.add_metric([key] if label else [], value)
            yield family
        yield from PROCESS_COLLECTOR.collect()


@router.get("/metrics", **answering("text/plain"))
async def metrics(_: Overseeing, request: Request) -> Response:
    """In Prometheus's text format."""
    from prometheus_client import generate_latest

    release = monitoring.Metric("build_info", "The release that answers.", {KRONIEK.version: 1}, "version")
    text = generate_latest(_Scrape([release, *await request.app.state.meter.read()]))
    return Response(text, media_type="text/plain; version=0.0.4")
