"""A TCP relay on this machine that delays all that passes, as a long radio link would."""

import queue
import socket
import threading
import time
from contextlib import contextmanager, suppress

from configs.address import parse_address


@contextmanager
def delayed(address, delay_s):
    """Yield an address that leads to another, a delay each way."""
    target, sockets = parse_address(address, "address"), []

    def accept():
        with suppress(OSError):
            while True:
                near = listener.accept()[0]
                sockets.append(near)
                with suppress(ConnectionRefusedError):
                    sockets.append(far := socket.create_connection((target.host, target.port)))
                    _relay(near, far, delay_s)
                    _relay(far, near, delay_s)
                    continue
                near.close()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield "tcp://{}:{}".format(*listener.getsockname())
        for each in (listener, *sockets):
            with suppress(OSError), each:
                each.shutdown(socket.SHUT_RDWR)


def _relay(source, sink, delay_s):
    held = queue.SimpleQueue()

    def read():
        with suppress(OSError):
            while data := source.recv(1 << 16):
                held.put((time.monotonic() + delay_s, data))
        held.put(None)

    def write():
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for due, data in iter(held.get, None):
                time.sleep(max(0.0, due - time.monotonic()))
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    for work in (read, write):
        threading.Thread(target=work, daemon=True).start()
