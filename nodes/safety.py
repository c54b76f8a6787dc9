"""What a node lets its radio transmit."""

from configs.device import parse_device
from configs.errors import RunError
from configs.schema import SafetyConfig
from nodes.radio.interface import Tuning

HORIZON_S = 0.9
"""No frame is begun that ends later than this, so no burst waits in a radio for a second."""


class UnsafeError(RunError):
    """The node's own limits forbid what was asked."""


def check_armed(node_armed: bool, run_armed: bool) -> None:
    """Hardware needs the consent of both whoever started the node and whoever starts the run."""
    if not run_armed:
        raise UnsafeError("this is a real radio, and the run is not armed; add --arm to transmit")
    if not node_armed:
        raise UnsafeError(
            "this is a real radio, and its daemon is not armed; restart it with --arm"
        )


def has_limits(safety: SafetyConfig, *, simulated: bool) -> bool:
    """A simulated radio obeys limits too where it is given any, so that they can be rehearsed."""
    return not simulated or safety != SafetyConfig()


def is_silent_between_bursts(device: str) -> bool:
    """Whether a real radio may be tuned unarmed. A B2xx enables its transmitter only for a burst.

    Others may not: a Lime's is powered, at its lowest gain, from the moment that it is opened.
    """
    arguments = parse_device(device)
    return arguments["driver"] == "uhd" and arguments.get("type") == "b200"


def check_limits(safety: SafetyConfig, tuning: Tuning) -> None:
    """Refuse a gain above the limit, or a band outside those allowed.

    The band is all that the sample rate spans, since LO leakage and the IQ image radiate too.
    """
    low_hz = tuning.carrier_hz - tuning.sample_rate_hz / 2
    high_hz = tuning.carrier_hz + tuning.sample_rate_hz / 2
    if not any(low <= low_hz <= high_hz <= high for low, high in safety.bands_hz):
        allowed = ", ".join(f"{low / 1e6:g} to {high / 1e6:g} MHz" for low, high in safety.bands_hz)
        raise UnsafeError(
            f"asked to transmit at {low_hz / 1e6:g} to {high_hz / 1e6:g} MHz, "
            f"but its safety.bands_hz allows {allowed or 'no band'}; "
            "change radio.carrier_hz, or that limit if you may use the band"
        )
    if not tuning.tx_gain_db <= safety.max_tx_gain_db:
        raise UnsafeError(
            f"asked for a TX gain of {tuning.tx_gain_db:g} dB, "
            f"but its safety.max_tx_gain_db is {safety.max_tx_gain_db:g}; "
            "lower tx_gain_db, or raise that limit"
        )


def check_horizon(ahead_s: float) -> None:
    """Raise UnsafeError if a frame ends too far ahead to be queued on hardware."""
    if ahead_s > HORIZON_S:
        raise UnsafeError(
            f"asked for a frame that ends in {ahead_s:.2f} s, but hardware queues no more "
            f"than {HORIZON_S} s ahead; shorten frame.gap_s or radio.lead_s"
        )
