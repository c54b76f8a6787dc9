"""A remote node runs only a protocol that its own file lists, and only the controller's version."""

import pytest

from configs.errors import InputError
from controller.testbed import Testbed
from tests.hosts.labs import Lab
from tests.own import write


def test_a_remote_node_runs_its_own_copy_and_refuses_any_other(tmp_path):
    code = "open(__file__ + '.ran', 'a').close()\ndef mine(me): yield dict.fromkeys(me.peers, 1)"
    (ours := tmp_path / "ours").mkdir()
    own = {f"own.{name}.protocol": write(ours, code) for name in ("listed", "unlisted")}
    write(tmp_path, code, "theirs.py")
    with Lab(tmp_path, ["bs02"]) as lab:
        lab.start("bs02", rest='[own.listed]\nprotocol = "theirs.py:mine"\n')
        with Testbed(lab.config(own | {"run.schemes": ["cb"]}), record=False) as testbed:
            with pytest.raises(InputError, match="bs02: its own file does not list the protocol"):
                testbed.set(schemes=["unlisted"])
            assert not (tmp_path / "theirs.py.ran").exists()
            list(testbed.run(2, ["listed"]))
            assert testbed.summary().schemes["listed"].suppression_db > 30
        (tmp_path / "theirs.py.ran").unlink()

        write(tmp_path, f"{code}\n# an edit", "theirs.py")
        lab.await_state("idle")
        refused = pytest.raises(InputError, match=r"bs02: .*theirs\.py is not the file")
        with refused, Testbed(lab.config(own | {"run.schemes": ["listed"]}), record=False):
            pass
        assert not (tmp_path / "theirs.py.ran").exists()
