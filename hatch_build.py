"""Compiles the kernels into a wheel, or in place for an editable install, if it can."""

import os
import shlex
import subprocess
import sysconfig
import tempfile
import zlib
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = Path("skynull_kernels")
# No flag names a CPU, so a wheel runs on any of its platform.
FLAGS = "-O3 -shared -fPIC -fopenmp-simd -fno-math-errno -fno-trapping-math"


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        folder = self.root / PACKAGE
        text = b"".join(path.read_bytes() for path in sorted(folder.glob("*.[ch]")))
        name = f"kernels-{zlib.crc32(text):08x}.so"
        self._scratch = tempfile.TemporaryDirectory()
        library = Path(folder if version == "editable" else self._scratch.name, name)
        compiler = shlex.split(os.environ.get("CC", "")) or ["cc"]
        command = [*compiler, *FLAGS.split(), *sorted(folder.glob("*.c")), "-o", library, "-lm"]
        try:
            subprocess.run(command, check=True, timeout=120)
        except (OSError, subprocess.SubprocessError) as error:
            self.app.display_warning(f"skynull will run on numpy alone, more slowly: {error}")
            return
        if version == "editable":
            return
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")
        build_data["force_include"][str(library)] = str(PACKAGE / name)
