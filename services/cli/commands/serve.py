"""kroniek serve"""

import click

from services.cli.invocation import run, settings
from services.cli.output import say


@click.command("serve")
@click.option("--port", type=click.IntRange(0, 65535), help="0 takes any free one. [KRONIEK_HTTP_PORT, default: 8000]")
@click.option("--host", help="The address to listen on. [KRONIEK_HTTP_HOST, default: 127.0.0.1]")
@click.option("--work/--no-work", default=True, help="Run the processors too, or leave them to `kroniek work`.")
def command(port: int | None, host: str | None, work: bool) -> None:
    """Serve the web pages and the API, and run all processors."""
    from msgspec import structs

    from services.web import logs, server
    from services.web.site import HttpSettings

    given = settings()
    http = given.section("http", HttpSettings)
    http = structs.replace(http, host=host or http.host, port=http.port if port is None else port)
    logs.to_standard_error()
    run(server.serve(given, http, say, working=work))
