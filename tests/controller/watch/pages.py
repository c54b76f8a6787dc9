"""Starts the live page as a user does, and asks it for things."""

import http.client
import re
import signal
import subprocess
from contextlib import contextmanager
from urllib.parse import urlsplit

from tests.hosts.labs import PATIENCE_S, SKYNULL


@contextmanager
def serving(*arguments, command=SKYNULL, **more):
    """Yield a command's process and the address that it prints first. Leaving ends it."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([command, *map(str, arguments)], **pipes, **more) as process:
        try:
            line = process.stdout.readline()
            found = re.search(r"http://\S+/", line)
            assert found, line + process.stdout.read()
            yield process, found[0]
        finally:
            process.send_signal(signal.SIGTERM)
            process.wait(PATIENCE_S)


def ask(url, path="/state.json", method="GET", headers=()):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=PATIENCE_S)
    connection.putrequest(method, path, skip_host=any(name == "Host" for name, _ in headers))
    for name, value in headers:
        if value is not None:
            connection.putheader(name, value.format(port=urlsplit(url).port))
    connection.endheaders()
    with connection.getresponse() as response:
        response.body = response.read()
    connection.close()
    return response
