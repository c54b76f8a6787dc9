"""Mistakes in a node file or a key file are named."""

import pytest
import zmq.auth

from configs.errors import InputError
from configs.node_file import load_node_file
from nodes.wire.keys import read_key_file
from tests.hosts.labs import LIMITS, Lab


@pytest.fixture
def file(tmp_path):
    return Lab(tmp_path, ["bs01"]).node_file("bs01", rest=LIMITS)


def edit(file, old, new):
    file.write_text(file.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("tcp://", "", "listen must look like tcp://host:port"),
        ("127.0.0.1:", "127.0.0.1:9", "listen must look like"),
        ("driver=sim", "serial=31A4", "names no driver"),
        ("key_file", "# key_file", "needs key_file and controllers"),
        ("controllers", "# controllers", "needs key_file and controllers"),
        ("1.99e9, 2.01e9", "2.01e9, 1.99e9", "is not below"),
        ("max_tx_gain_db", "max_tx_gain", "did you mean"),
    ],
)
def test_a_mistake_is_named_with_its_file(file, old, new, cause):
    edit(file, old, new)
    with pytest.raises(InputError, match=rf"bs01\.toml: .*{cause}"):
        load_node_file(file)


def test_a_cut_key_stops_the_daemon_from_starting(file, cli):
    edit(file, 'controllers = ["', 'controllers = ["short", "')
    done = cli("node", file)
    assert (done.returncode, "controllers: expected a key of 40" in done.stderr) == (2, True)


def test_paths_are_relative_to_the_file(file):
    edit(file, "bs01.key", "~nobody-here.key")
    assert load_node_file(file).key_file == str(file.parent / "~nobody-here.key")


def test_zeromqs_own_certificates_serve_as_key_files(tmp_path):
    public, secret = zmq.auth.create_certificates(tmp_path, "bs01")
    expected = tuple(key.decode() for key in zmq.auth.load_certificate(secret))
    assert read_key_file(tmp_path / secret) == expected
    with pytest.raises(InputError, match="holds no secret key"):
        read_key_file(tmp_path / public)
