"""What goes on while the main thread is away: datagrams come in, and blocks go out."""

import socket
import threading
import time
from contextlib import closing

from configs.address import Address
from controller.datalink import udp_in
from controller.fleet.alarms import Alarms
from tests.experiments.test_link import free_port
from tests.hosts.labs import PATIENCE_S, until


def test_datagrams_that_the_system_drops_are_counted(monkeypatch):
    monkeypatch.setattr(udp_in, "_BUFFER_BYTES", 8_192)
    address, taken, dropped, go = Address("127.0.0.1", free_port()), [], [], threading.Event()
    port = udp_in.UdpIn(address, lambda data: go.wait(PATIENCE_S) and taken.append(data))
    with closing(port), socket.socket(type=socket.SOCK_DGRAM) as sender:
        for _ in range(100):
            sender.sendto(bytes(1_000), address)
        go.set()
        until(lambda: dropped.append(port.newly_dropped()) or sum(dropped) + len(taken) == 100)
    assert 0 < len(taken) < 50


def test_alarms_ring_in_order_and_none_before_its_time():
    rung, began = [], time.monotonic()
    with closing(Alarms(threading.RLock())) as alarms:
        for wait_s in (0.0, 0.05, 3_600.0):
            alarms.add(began + wait_s, lambda due=wait_s: rung.append((due, time.monotonic())))
        until(lambda: len(rung) == 2)
    assert [due for due, at in rung if at >= began + due] == [0.0, 0.05]
