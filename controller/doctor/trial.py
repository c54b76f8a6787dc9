"""A short run whose frames and raw samples the doctor examines. It leaves no record."""

from dataclasses import dataclass, replace

from msgspec.structs import asdict

from configs.schema import Config
from controller.doctor.bursts import HeardLinks
from controller.model.scenario import Scenario
from controller.model.slots import waveform_of
from controller.record.blocks import per_block
from controller.record.schema import Frame, Manifest
from controller.run.recorder import Recorder
from controller.testbed import Testbed
from dsp.schemes.catalogue import BASELINE
from dsp.signal.waveform import Burst

SCHEME = "closed_loop"
_FRAMES = 30
"""Of the scheme, and as many of the baseline. They give a variance to about 1 dB."""
OVERRIDES: dict[str, object] = {
    "run.schemes": [BASELINE, SCHEME],
    "run.captures": True,
    "run.on_node_loss": "stop",
    "timeline": [],
    "link": {},
    "require": {},
}


@dataclass(frozen=True)
class Evidence:
    """What the run showed, after its acquisition."""

    manifest: Manifest
    frames: list[Frame]
    links: HeardLinks
    antennas: int
    """How many the UAV has. The run used only the first."""

    @property
    def stations(self) -> tuple[str, ...]:
        """The BSs that took part."""
        return tuple(sorted(self.frames[0].turns))

    @property
    def echoing(self) -> list[str]:
        """The BSs whose beacon showed several rays in some frame."""
        return sorted({n for f in self.frames for n, bs in f.stations.items() if bs.multipath})

    def by_block(self) -> list["Evidence"]:
        """Return what each resource block showed."""
        blocks = zip(*map(per_block, self.frames), strict=True)
        return [replace(self, frames=[*frames]) for frames in blocks]


class _WindowRecorder(Recorder):
    """Holds on to the measured frames' windows."""

    def __init__(self, config: Config, scenario: Scenario) -> None:
        super().__init__(config, scenario, None)
        self.kept: list[tuple[Frame, dict[str, list[Burst]]]] = []

    def add(self, frame: Frame, windows: dict[str, list[Burst]]) -> None:
        super().add(frame, windows)
        if frame.status == "measured":
            self.kept.append((frame, windows))


class Trial(Testbed):
    """A testbed that keeps its windows. Making one checks the configuration, as for any run."""

    def __init__(self, config: Config, *, arm: bool) -> None:
        # Antennas that reject the interferers would hide how well the radios can cancel them.
        dead = [asdict(each) for each in config.sim.dead_antennas if not each.antenna]
        first_alone = {"uav.antennas": 1, "sim.dead_antennas": dead}
        super().__init__(config, OVERRIDES | first_alone, record=False, arm=arm)
        self._antennas = config.uav.antennas
        self._windows = _WindowRecorder(self.config, self._scenario)

    @property
    def nodes(self) -> tuple[str, ...]:
        """The BSs that have a role and a radio, and their ground users' radios."""
        settings = self._first_settings
        return (*(n for n in self.stations if n in settings.nodes), *settings.users.values())

    def gather(self, count: int = _FRAMES) -> Evidence:
        """Run, and only then work on the samples, lest that make a frame late."""
        with self:
            frames = list(self.run(count))
        manifest = self._windows.manifest
        links = HeardLinks(waveform_of(self.config), manifest)
        for frame, windows in self._windows.kept:
            links.add(frame, windows)
        return Evidence(manifest, frames, links, self._antennas)

    def _open_recorder(self) -> Recorder:
        return self._windows
