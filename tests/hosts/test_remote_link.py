"""The link on daemons that were started by hand, over TCP and CURVE."""

import pytest

from configs.errors import RunError
from controller.testbed import Testbed
from tests.experiments.test_link import USER, carry, free_port, packets, udp_port
from tests.hosts.labs import BENCH, Lab


def test_a_remote_uav_sends_its_packets_on_only_where_its_file_allows(tmp_path):
    with udp_port() as ours, Lab(tmp_path, BENCH) as lab:
        port, sent = ours.getsockname()[1], packets(6)
        for name in BENCH:
            lab.start(name, rest=f"udp_out = [{port}]" * (name == "uav"))
        elsewhere = Testbed(lab.file, USER | {"link.udp_out": free_port()}, record=False)
        with pytest.raises(RunError, match=r"uav: .*does not allow; add udp_out = "), elsewhere:
            pass
        lab.await_state("idle")
        with Testbed(lab.file, USER | {"link.udp_out": f"127.0.0.1:{port}"}, record=False) as bed:
            carry(bed, sent)
        assert [ours.recv(2_000) for _ in sent] == sent
