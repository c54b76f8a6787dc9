"""What the shared runs are made of, and ways to turn a copy into another kind of run."""

import json
import math
import resource
from contextlib import contextmanager

HOSTILE = ["<script>alert(1)</script>", '=HYPERLINK("x")', "../../$x^{ 基地局\x1b[31m\u202e"]
OWN_SCHEME = '+"><img src=x onerror=alert(1)>'


def half_power(snapshot):
    return {name: {"uav": math.sqrt(snapshot.power_w / 2)} for name in snapshot.available}


def manifest_of(run):
    return json.loads((run / "manifest.json").read_bytes())


def frames_of(run):
    return [json.loads(line) for line in (run / "frames.jsonl").read_bytes().splitlines()]


def write_frames(run, frames):
    (run / "frames.jsonl").write_text("".join(json.dumps(frame) + "\n" for frame in frames))


def change_manifest(run, **changes):
    (run / "manifest.json").write_text(json.dumps(manifest_of(run) | changes))


def as_hardware(run, full_scale_dbm=None):
    manifest = manifest_of(run)
    manifest["config"]["radio"]["full_scale_dbm"] = full_scale_dbm
    radios = {name: radio | {"simulated": False} for name, radio in manifest["radios"].items()}
    change_manifest(run, simulated=False, radios=radios, config=manifest["config"])
    write_frames(run, [frame | {"truth": None, "ideal": None} for frame in frames_of(run)])


def as_killed(run):
    """Tear the last frame's line, and leave the manifest as it is while a run goes on."""
    change_manifest(run, outcome="running")
    cut(run / "frames.jsonl", 100)


def cut(path, size_bytes):
    path.write_bytes(path.read_bytes()[:-size_bytes])


@contextmanager
def full_disk(room_bytes):
    """Have the kernel refuse to let any file grow past a size, after a partial write."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
