"""A user's protocol in its process: what it may do, and what follows when it does otherwise."""

import subprocess
import sys
from contextlib import closing

import psutil
import pytest

from nodes.own.code import read_code
from nodes.own.process import ProtocolError, ProtocolProcess
from nodes.roles.local_view import LocalView
from tests.experiments.runs import gone
from tests.hosts.labs import until
from tests.own import blamed, write

ME = LocalView("j", "occupied", 2.0, ("a", "b"), 2)
PATIENT_S = 60.0


def play(process, me=ME, round_s=PATIENT_S, seed="1"):
    """Return what is sent in each hop, and the ratios. Every message is echoed."""
    side, sent = process.side(me, seed, round_s), []
    try:
        while True:
            sent.append(side.send(sent[-1] if sent else None))
    except StopIteration as stop:
        return sent, stop.value


def process_of(reference):
    return closing(ProtocolProcess(read_code(reference), PATIENT_S))


def test_numbers_and_lists_arrive_as_pythons_own_and_a_peer_left_out_has_no_ratio(tmp_path):
    code = """
        import numpy as np

        def mine(me):
            heard = yield {"a": np.arange(2), "b": np.float32(0.5)}
            yield
            return {"b": heard["b"] * me.magnitude * [3, 4][heard["a"][1]]}
    """
    with process_of(write(tmp_path, code)) as process:
        assert play(process) == ([{"a": [0, 1], "b": 0.5}, {}], {"a": 0.0, "b": 4.0})


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("me.peers[9]", "IndexError: tuple index out of range"),
        ("sys.exit(3)", "SystemExit: 3"),
        ("input()", "EOFError"),
        ("for _ in range(3): yield {}", "more often than its hops = 2"),
        ("yield 5", "it yielded 5, and not a dictionary by peer"),
        ("yield {'j': 1}", "'j', which is not in me.peers"),
        ("yield {'a': 1j}", "its message to a must be a finite real number, found 1j"),
        ("yield {'a': 10**400}", "its message to a must be a finite real number"),
        ("yield {'a': 'text'}", "must be a number or a list of numbers, found 'text'"),
        ("yield {'a': [[1]]}", "each item of its message to a"),
        ("yield {'a': [0] * 10_001}", "10,001 numbers"),
        ("return [0.5, 0.5]", "it returned [0.5, 0.5], and not a dictionary"),
        ("return {'a': float('nan')}", "its ratio for a must be a finite real number"),
        ("return {'a': -0.1}", "must be 0 to 1,000,000, found -0.1"),
        ("ctypes.string_at(0)", "it ended its process"),
    ],
)
def test_a_fault_is_given_with_its_line_and_the_next_call_is_served(tmp_path, line, cause):
    code = f"""
        import ctypes, sys

        def mine(me):
            if me.name == "j":
                {line}  # here
            yield {{}}
    """
    with process_of(reference := write(tmp_path, code, "größe.py")) as process:
        with pytest.raises(ProtocolError) as failure:
            play(process)
        assert play(process, ME._replace(name="k")) == ([{}], None)
    assert str(failure.value).startswith(f"{blamed(reference)}: ")
    assert cause in str(failure.value)


@pytest.mark.parametrize(
    ("line", "calls"),
    [("while True: pass", 2), ("time.sleep(1e6)", 2), ("sum(range(10**15))", 1)],
    ids=["a loop", "a wait", "compiled code"],
)
def test_a_hang_is_ended_and_only_one_in_compiled_code_costs_the_globals(tmp_path, line, calls):
    code = f"""
        import time
        calls = []

        def mine(me):
            calls.append(me)
            if me.magnitude:
                {line}  # here
            return {{"a": len(calls)}}
    """
    with process_of(reference := write(tmp_path, code)) as process:
        with pytest.raises(ProtocolError, match=r"still computing after 0\.3 s") as failure:
            play(process, round_s=0.9)
        assert play(process, ME._replace(magnitude=0.0))[1]["a"] == calls
    assert str(failure.value).startswith(f"{blamed(reference)}: ")


def test_each_bs_has_its_own_globals_until_the_file_is_loaded_again(tmp_path):
    code = """
        from dataclasses import dataclass

        @dataclass
        class Memory:
            calls: "int" = 0

        memory = Memory()

        def mine(me):
            memory.calls += 1
            return {"a": memory.calls}
    """
    with process_of(write(tmp_path, code)) as process:
        counts = [play(process, ME._replace(name=name))[1]["a"] for name in "jjkj"]
        process.load()
        assert [*counts, play(process)[1]["a"]] == [1, 2, 1, 3, 1]


def test_random_numbers_follow_the_seed(tmp_path):
    code = """
        import random
        import numpy as np

        def mine(me):
            return {"a": random.random(), "b": np.random.rand()}
    """
    with process_of(write(tmp_path, code)) as process:
        first, other, again = (play(process, seed=seed)[1] for seed in "121")
    assert first == again
    assert not {*first.values()} & {*other.values()}


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("def mine(me)  # here", "SyntaxError: expected ':'"),
        ("x = 1\nimport not_there  # here", "ModuleNotFoundError"),
        ("import skynull\nskynull.Testbed()  # here", 'if __name__ == "__main__"'),
    ],
)
def test_a_file_that_cannot_be_loaded_is_given_with_its_line(tmp_path, code, cause):
    reference = write(tmp_path, code)
    with process_of(reference) as process, pytest.raises(ProtocolError, match=cause) as failure:
        process.load()
    assert str(failure.value).startswith(f"{blamed(reference)}: ")


def test_a_module_beside_the_file_can_be_imported(tmp_path):
    write(tmp_path, "RATIO = 0.25", "beside.py")
    code = "from beside import RATIO\ndef mine(me): return {'a': RATIO}"
    with process_of(write(tmp_path, code)) as process:
        assert play(process)[1]["a"] == 0.25


def test_a_process_that_hangs_ends_when_its_parent_is_killed(tmp_path):
    reference = write(tmp_path, "print('hanging')\nsum(range(10**15))")
    script = (
        "from nodes.own.code import read_code; from nodes.own.process import ProtocolProcess; "
        f"ProtocolProcess(read_code({reference!r}), 600).load()"
    )
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as parent:
        assert parent.stderr.readline() == b"hanging\n"
        (child,) = psutil.Process(parent.pid).children()
        parent.kill()
    until(lambda: gone([child]))
