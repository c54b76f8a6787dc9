"""Cancel cellular interference at a UAV, on SoapySDR radios or simulated ones.

These names are the public API, which later releases keep. `docs/api.md` describes them.
"""

from configs.errors import InputError, RunError, SkynullError
from configs.loader import load_config
from configs.schema import SCHEMES, Config
from controller.record.reader import Record, open_record
from controller.record.schema import Frame
from controller.record.summary import Figures, Summary, summarize
from controller.snapshot import Snapshot
from controller.solve import Solution, solve
from controller.studies.sweep import sweep
from controller.testbed import Testbed

__all__ = [
    "SCHEMES",
    "Config",
    "Figures",
    "Frame",
    "InputError",
    "Record",
    "RunError",
    "SkynullError",
    "Snapshot",
    "Solution",
    "Summary",
    "Testbed",
    "load_config",
    "open_record",
    "solve",
    "summarize",
    "sweep",
]
