"""`skynull stop`: silence, now."""

from configs.errors import RunError
from controller.cli import options
from controller.cli.init_files import LAB_CONFIG
from controller.cli.terminal import say
from controller.fleet import hosts


def command(
    config: options.ConfigArgument = LAB_CONFIG, settings: options.SetOption = None
) -> None:
    """Silence every remote node, and end the run that holds it. The daemons live on."""
    found = hosts.stop(options.load(config, settings))
    for name, host in found.items():
        say(f"{name}: {host.problem or 'silent'}")
    if missed := [name for name, host in found.items() if host.problem]:
        raise RunError(f"cannot confirm the silence of {', '.join(missed)}")
