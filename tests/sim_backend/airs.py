"""Airs for tests: a real process, started from a configuration or from a scene made by hand."""

import contextlib
import subprocess
import sys
import tempfile
from pathlib import Path

import msgspec

from configs.schema import UAV
from controller.model.scenario import Scenario
from sim_backend.scene import Mast, Scene


def plain_scene(config, full_scale_dbm=-30.0):
    """Return a scene with every station in it, whose radios all have one full scale."""
    scenario = Scenario(config)
    masts = {}
    if scenario.positions_m is not None:
        places = zip(scenario.names, scenario.positions_m.tolist(), strict=True)
        masts = {
            name: Mast(tuple(position_m), 0.0, config.network.downtilt_deg)
            for name, position_m in places
        }
    return Scene(config, masts, dict.fromkeys([*scenario.names, UAV], full_scale_dbm))


@contextlib.contextmanager
def air_process(world):
    """Yield the process and socket path of an air for a Scene, or for a Config's plain scene."""
    scene = world if isinstance(world, Scene) else plain_scene(world)
    # Not tmp_path, which can be longer than a socket's path may be.
    with tempfile.TemporaryDirectory(prefix="air") as folder:
        scene_file, path = Path(folder, "scene.json"), Path(folder, "air")
        scene_file.write_bytes(msgspec.json.encode(scene))
        command = [sys.executable, "-P", "-m", "sim_backend.air", scene_file, path]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            try:
                assert process.stdout.readline() == b"ready\n"
                yield process, str(path)
            finally:
                process.kill()


@contextlib.contextmanager
def running_air(world):
    """Yield the socket path of an air for a Scene, or for a Config's plain scene."""
    with air_process(world) as (_, path):
        yield path
