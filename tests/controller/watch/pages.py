"""Starts the live page as a user does, and asks it for things."""

import http.client
import re
import signal
import subprocess
from contextlib import contextmanager
from urllib.parse import urlsplit

from tests.hosts.labs import PATIENCE_S, SKYNULL

LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 360, "height": 740}


@contextmanager
def serving(*arguments, command=SKYNULL, **more):
    """Yield a command's process and the first address that it prints. Leaving ends it."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([command, *map(str, arguments)], **pipes, **more) as process:
        try:
            printed = ""
            while not (found := re.search(r"http://\S+/", printed)):
                line = process.stdout.readline()
                assert line, printed
                printed += line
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
