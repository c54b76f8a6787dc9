"""Compiles the air's kernels into a wheel, or in place for an editable install, if it can."""

import os
import shlex
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCE = "sim_backend/physics/kernels.c"
LIBRARY = "sim_backend/physics/libkernels.so"
# No flag names a CPU, so a wheel runs on any of its platform.
FLAGS = "-O3 -shared -fPIC -fopenmp-simd -fno-math-errno -fno-trapping-math"


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        Path(self.root, LIBRARY).unlink(missing_ok=True)
        compiler = shlex.split(os.environ.get("CC", "")) or ["cc"]
        command = [*compiler, *FLAGS.split(), SOURCE, "-o", LIBRARY, "-lm"]
        try:
            subprocess.run(command, cwd=self.root, check=True, timeout=120)
        except (OSError, subprocess.SubprocessError) as error:
            self.app.display_warning(f"the air will run on numpy alone, more slowly: {error}")
            return
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")
        build_data["artifacts"].append(LIBRARY)
