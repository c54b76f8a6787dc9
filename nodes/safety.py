"""What a node lets its radio transmit."""

from configs.errors import RunError
from configs.schema import Safety
from nodes.radio.interface import Tuning


class UnsafeError(RunError):
    """The node's own limits forbid what was asked."""


def check_armed(node_armed: bool, run_armed: bool) -> None:
    """Hardware needs the consent of both whoever started the node and whoever starts the run."""
    if not run_armed:
        raise UnsafeError("this is a real radio, and the run is not armed; add --arm to transmit")
    if not node_armed:
        raise UnsafeError("this is a real radio, and its daemon was started without --arm")


def check_limits(safety: Safety, tuning: Tuning) -> None:
    """Refuse a gain above the limit, or a band outside those allowed.

    The band is all that the sample rate spans, since LO leakage and the IQ image radiate too.
    """
    low_hz = tuning.carrier_hz - tuning.sample_rate_hz / 2
    high_hz = tuning.carrier_hz + tuning.sample_rate_hz / 2
    if not any(low <= low_hz <= high_hz <= high for low, high in safety.bands_hz):
        allowed = ", ".join(f"{low / 1e6:g} to {high / 1e6:g} MHz" for low, high in safety.bands_hz)
        raise UnsafeError(
            f"asked to transmit at {low_hz / 1e6:g} to {high_hz / 1e6:g} MHz, "
            f"but its safety.bands_hz allows {allowed or 'no band'}"
        )
    if not tuning.tx_gain_db <= safety.max_tx_gain_db:
        raise UnsafeError(
            f"asked for a TX gain of {tuning.tx_gain_db:g} dB, "
            f"but its safety.max_tx_gain_db is {safety.max_tx_gain_db:g}"
        )
