"""The virtual SoapySDR device, which takes the hardware's code path to the simulated air."""

from sim_backend.virtual_device.build import build_module
from sim_backend.virtual_device.radio import load_module, open_virtual_device

__all__ = ["build_module", "load_module", "open_virtual_device"]
