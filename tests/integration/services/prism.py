"""Beam's Prism runner, as a job server."""

from contextlib import contextmanager

from .fetch import prism_binary
from .process import HOST, Process, free_port, is_listening, wait_until


@contextmanager
def prism_server(folder):
    """The Beam options of a job on a new Prism server."""
    port = free_port()
    command = [prism_binary(), f"--job_port={port}", "--serve_http=false"]
    with Process(command, folder / "prism.log") as process:
        wait_until(lambda: is_listening(port), "Prism", watching=[process])
        yield [
            "--runner=PortableRunner",
            f"--job_endpoint={HOST}:{port}",
            "--environment_type=LOOPBACK",
        ]
