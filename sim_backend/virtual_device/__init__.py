"""The virtual SoapySDR device, which takes the hardware's code path to the simulated air.

It hears its own bursts at TX gain + RX gain − 115 dB. A B2xx listens on RX2 while it sends, so that
is stray coupling, whose 50 dB of isolation is assumed and has not been measured. At low gains it is
lost in the noise: the UAV then takes its latency as zero, and the doctor skips `loopback`. What
is left of the other radios during its bursts is weaker by that same isolation.

A pose changes ports, sources, sensors and streaming habits. It keeps the B210's leakage, and its
ranges of gain and carrier.

In virtual time, a radio that sees a PPS edge early holds up the rest. So `pps=noise` or
`pps=astray` on only some nodes needs the wall clock.
"""

from sim_backend.virtual_device.build import build_module
from sim_backend.virtual_device.radio import load_module, open_virtual_device

__all__ = ["build_module", "load_module", "open_virtual_device"]
