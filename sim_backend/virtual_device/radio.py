"""Opens the virtual device as a SoapyRadio: the only one that counts as simulated."""

import functools

from configs.device import VIRTUAL_DRIVER
from configs.errors import InputError
from nodes.radio.interface import Radio, RadioError
from nodes.radio.soapy import SoapyRadio
from nodes.radio.soapy.binding import load_binding
from nodes.radio.soapy.drivers import driver_for
from sim_backend.virtual_device.build import build_module


class _VirtualRadio(SoapyRadio):
    """Driven as whichever driver it poses as."""

    def __init__(self, name: str, device: dict[str, str], air: str) -> None:
        posed = driver_for({**device, "driver": device.get("pose", "uhd")})
        load_module()
        # The driver is fixed here, and is known to be ours, so no argument can reach hardware.
        arguments = {**device, "driver": VIRTUAL_DRIVER, "name": name, "air": air}
        try:
            super().__init__(name, arguments, posed)
        except RadioError as error:
            # Opening does not touch the air, so only an argument can be at fault.
            raise InputError(f"the virtual device: {error.__cause__}") from error

    @property
    def simulated(self) -> bool:
        return True

    def _pause(self) -> None:
        """Virtual time passes only while every radio waits on the air."""
        self._device.writeSetting("pause", "")

    def set_time(self, time: int, *, at_pps: bool) -> None:
        super().set_time(time, at_pps=at_pps)
        if not self._driver.sets_time:
            # The controller asks the air about times on this clock, so the air must know of it.
            with self._driver_errors():
                self._device.writeSetting("host_time", str(self.now()))


def open_virtual_device(name: str, device: dict[str, str], air: str | None) -> Radio:
    """Open node `name`'s virtual device, which attaches to the air once it is tuned."""
    if air is None:
        raise InputError(f"driver={VIRTUAL_DRIVER} needs the simulator, and none is running")
    return _VirtualRadio(name, device, air)


@functools.cache
def load_module() -> None:
    """Make `driver=skynull` known to SoapySDR in this process, compiling it if need be."""
    soapy = load_binding()
    path = str(build_module())
    # The result holds, for each driver that the file tried to register, why it could not.
    problem = soapy.loadModule(path) or dict(soapy.getLoaderResult(path)).get(
        VIRTUAL_DRIVER, "it registers no driver"
    )
    if problem:
        raise RadioError(f"cannot load the virtual device: {problem}; delete {path} to rebuild it")
