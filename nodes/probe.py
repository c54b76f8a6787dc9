"""Tries a node's radio step by step for the doctor, and sends no burst."""

from collections.abc import Iterator
from contextlib import closing
from typing import get_args

from msgspec.structs import replace

from configs.device import VIRTUAL_DRIVER, parse_device
from configs.errors import SkynullError
from configs.node_file import NodeFile
from nodes import destinations, safety
from nodes.radio.channels import tune_all
from nodes.radio.interface import Radio, RadioError, Readback
from nodes.radio.registry import back_end, open_radio
from nodes.radio.soapy import SoapyRadio, binding
from nodes.radio.soapy.device_string import ignored_arguments
from nodes.radio.soapy.drivers import driver_for
from nodes.wire.control import Probe, Probed, ProbeStep


def probe(node: NodeFile, request: Probe, *, armed: bool) -> Probed:
    """Go through the steps until one fails, or cannot be taken without being armed."""
    steps: tuple[ProbeStep, ...] = get_args(ProbeStep)
    found: dict[ProbeStep, str] = {}
    warnings: dict[str, ProbeStep] = {}
    simulated, failure = False, None
    try:
        for step, text in zip(steps, _software(node.device), strict=False):
            found[step] = text
        air = destinations.air_socket(node, request.air)
        with closing(open_radio(node.name, node.device, air)) as radio:
            simulated = radio.simulated
            found["devices"] = f"opens a {'simulated' if simulated else 'real'} radio"
            if isinstance(radio, SoapyRadio):
                ignored = ignored_arguments(parse_device(node.device), request.tuning)
                warnings |= dict.fromkeys(ignored, "devices")
            if request.arm and not simulated:
                safety.check_armed(armed, request.arm)
            if safety.has_limits(node.safety, simulated=simulated):
                safety.check_limits(node.safety, request.tuning)
            found["safety"] = "allows this band and gain"
            may_radiate = simulated or request.arm
            if may_radiate or safety.is_silent_between_bursts(node.device):
                tuning = request.tuning if may_radiate else replace(request.tuning, tx_gain_db=0.0)
                readback = tune_all(radio, tuning)
                for text in readback.warnings:
                    warnings.setdefault(text, "locks")
                found["locks"] = _lock(radio, readback)
    except SkynullError as error:
        failure = steps[len(found)], str(error)
    return Probed(found, simulated, failure, warnings)


def _software(device: str) -> Iterator[str]:
    """Yield what is found of the library, and then of the driver."""
    arguments = parse_device(device)
    driver = arguments["driver"]
    own = back_end(driver) is not None
    if own and driver != VIRTUAL_DRIVER:
        yield "needs no SoapySDR"
    else:
        yield f"SoapySDR {binding.load_binding().getLibVersion()}"
    if not own:
        driver_for(arguments)
        _require_module(driver)
    yield f"driver {driver}"


def _require_module(driver: str) -> None:
    soapy = binding.load_binding()
    results = (dict(soapy.getLoaderResult(path)) for path in binding.load_modules())
    # Each module's drivers, with why they could not be registered.
    installed = {name for result in results for name, error in result.items() if not error}
    if driver not in installed:
        raise RadioError(
            f"SoapySDR has no driver {driver!r}, only {', '.join(sorted(installed)) or 'its own'}; "
            "install its module, such as soapysdr-module-uhd"
        )


def _lock(radio: Radio, readback: Readback) -> str:
    if readback.has_pps:
        # The second edge shows whether they come a second apart.
        radio.await_pps()
        radio.await_pps()
    pps = "a steady PPS" if readback.has_pps else "no PPS input in use"
    return f"takes the settings, on the {readback.tuning.clock_source} reference, with {pps}"
