"""What a user is told of the BSs' own powers, the foreign BSs and the rays, before any frame."""

from collections.abc import Iterator

from configs.device import is_simulated_here
from configs.schema import Config, ray_file
from controller.field.ray_file import tracks_among
from controller.model.levels import has_radio
from controller.model.scenario import Scenario
from controller.output.text import listed


def site_remarks(config: Config, scenario: Scenario) -> Iterator[str]:
    """Yield each remark. Raises InputError if a file of rays names a station that is not there."""
    levels = scenario.levels
    if not levels.uses_p:
        yield "every BS has a power of its own, so P, which is network.power_dbm, has no effect"
    if at_p := [name for name in scenario.foreign if name not in levels.own_dbm]:
        yield f"the foreign BSs {listed(at_p)} have no power_dbm of their own, and send P"
    if on_air := [name for name in scenario.foreign if not has_radio(config, name)]:
        yield f"the foreign BSs {listed(on_air)} get no radio, as they are taken to be on the air"
    real = [n for n in levels.own_dbm if has_radio(config, n) and not is_simulated_here(config, n)]
    if sent := [f"{n} at {levels.own_dbm[n] - levels.full_scale_dbm(n):g} dBFS" for n in real]:
        yield f"for their own powers, these BSs send their samples as follows: {listed(sent)}"
    interferers = scenario.occupied_count + len(scenario.foreign)
    if 0 < interferers < config.uav.antennas:
        yield (
            "where the UAV has more antennas than interferers, cb can usually reject them too, "
            "and the null is then near 0 dB; judge such a run by its SINR"
        )
    if file := ray_file(config):
        each = tracks_among(file, scenario.names, config.uav.antennas)
        heard = {place for tracks in each for place in tracks.stations.tolist()}
        if lacking := [name for place, name in enumerate(scenario.names) if place not in heard]:
            yield f"channel.paths has no ray of {listed(lacking)}, so those never reach the UAV"
