"""Start many commands for the price of one start of Python: each is forked from a process that has the imports."""

import multiprocessing
import os
import sys
from contextlib import contextmanager

SHARED = [__name__, "services.cli.main", "services.operations.session", "services.runtime.faust_runner"]


def _command(arguments, environment, folder, output):
    from services.cli.main import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    descriptor = os.open(output, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    for standard in (1, 2):
        os.dup2(descriptor, standard)
    sys.argv = ["kroniek", *arguments]
    main()


@contextmanager
def forked_commands(folder):
    """Gives `start(arguments, environment, output)`, which gives the process. What still runs at the end is killed."""
    context, started = multiprocessing.get_context("forkserver"), []
    context.set_forkserver_preload(SHARED)

    def start(arguments, environment, output):
        started.append(context.Process(target=_command, args=(arguments, environment, folder, output)))
        started[-1].start()
        return started[-1]

    try:
        yield start
    finally:
        for process in started:
            process.kill()
            process.join()
