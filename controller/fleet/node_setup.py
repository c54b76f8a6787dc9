"""What every node of a run is set up with, and whether the radios then agree."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field

from msgspec.structs import asdict, replace

from configs.schema import UAV, Config, NodeConfig, band_of, has_link
from controller.model.levels import node_radio
from controller.model.scenario import Scenario
from dsp.signal.layout import symbols_in
from nodes.radio.interface import Readback, Tuning
from nodes.wire.control import LinkSetup, Offer, Peer, Setup, SignalChain

_RATE_TOLERANCE = 1e-7
_CARRIER_TOLERANCE_HZ = 100.0


@dataclass(frozen=True)
class CommonSetup:
    """The part of a Setup that is the same for all."""

    config: Config
    arm: bool
    real_time: bool
    has_pps: bool = True
    air: str | None = None
    extra_gain_db: float = 0.0
    """The TX gain of each BS at P, over the configured one."""
    backoff_db: Mapping[str, float] = field(default_factory=dict)
    """How far some nodes' RX gain lies under the configured one."""
    protocols: Mapping[str, Offer] = field(default_factory=dict)

    def setup(self, name: str, peers: dict[str, Peer], scenario: Scenario) -> Setup:
        """Return one node's Setup."""
        config, extra_gain_db = self.config, self.extra_gain_db * scenario.sends_p(name)
        return Setup(
            boot=peers[name].boot,
            chain=signal_chain(config, name, extra_gain_db, self.backoff_db.get(name, 0.0)),
            peers=peers,
            seed=node_seed(config, scenario.cells_by_user.get(name, name)),
            backhaul=config.backhaul,
            air=self.air,
            arm=self.arm,
            real_time=self.real_time,
            lead_s=config.radio.padded_lead_s,
            timeout_s=config.run.timeout_s,
            link=_link_setup(config) if has_link(config) and name == scenario.uav else None,
            protocols={**self.protocols} if scenario.takes_part(name) else {},
        )


def _link_setup(config: Config) -> LinkSetup:
    udp_out = config.link.udp_out
    return LinkSetup(symbols_in(config.frame.downlink_s), None if udp_out is None else str(udp_out))


def signal_chain(
    config: Config, name: str, extra_gain_db: float = 0.0, backoff_db: float = 0.0
) -> SignalChain:
    """Return one node's slice of the configuration."""
    radio = node_radio(config, name)
    keys = asdict(config.nodes.get(name, NodeConfig())) | asdict(radio)
    keys["passband_hz"] = band_of(config).passband_hz
    keys["channels"] = config.uav.antennas if name == UAV else 1
    tuning = Tuning(**{key: keys[key] for key in Tuning.__struct_fields__})
    tuning = replace(
        tuning,
        tx_gain_db=tuning.tx_gain_db + extra_gain_db,
        rx_gain_db=tuning.rx_gain_db - backoff_db,
    )
    sync, blocks = config.sync, config.network.blocks
    return SignalChain(
        tuning,
        radio.if_hz,
        sync.calibration,
        sync.align,
        blocks,
        sync.per_block,
        config.uav.antennas,
    )


def node_seed(config: Config, name: str) -> str:
    """Return a seed from which one node cannot work out another's."""
    return hashlib.sha256(f"{config.run.seed} {config.run.drop} {name}".encode()).hexdigest()


def disagreements(radios: Mapping[str, Readback], uav: Readback) -> dict[str, str]:
    """Say of each radio that has landed too far from the UAV's settings what is wrong."""
    theirs, wrong = uav.tuning, {}
    for name, radio in radios.items():
        ours = radio.tuning
        if abs(ours.sample_rate_hz / theirs.sample_rate_hz - 1) > _RATE_TOLERANCE:
            wrong[name] = (
                f"it samples at {ours.sample_rate_hz:.3f} Hz and the UAV at "
                f"{theirs.sample_rate_hz:.3f} Hz; set radio.master_clock_hz to a multiple"
            )
        elif abs(ours.carrier_hz - theirs.carrier_hz) > _CARRIER_TOLERANCE_HZ:
            wrong[name] = (
                f"it is tuned to {ours.carrier_hz:.0f} Hz and the UAV to "
                f"{theirs.carrier_hz:.0f} Hz; choose a radio.carrier_hz that both can reach"
            )
    return wrong
