"""`skynull status`: the state of the daemons on other machines."""

import typer

from controller.cli import options
from controller.cli.init_files import LAB_CONFIG
from controller.cli.terminal import print_json, say
from controller.fleet import hosts
from controller.output.text import printable


def command(
    config: options.ConfigArgument = LAB_CONFIG,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Show each remote node's state. The exit status is 1 unless all of them answer."""
    found = hosts.status(options.load(config, settings))
    if as_json:
        print_json({"nodes": found})
    else:
        places = {name: printable(f"{name} at {host.address}") for name, host in found.items()}
        width = max(map(len, places.values()))
        for name, host in found.items():
            say(f"{places[name]:<{width}}  {_describe(host)}")
    if any(host.problem for host in found.values()):
        raise typer.Exit(1)


def _describe(host: hosts.Host) -> str:
    if host.problem:
        return f"{host.state}: {host.problem}"
    dropped = f", {host.dropped} messages dropped" if host.dropped else ""
    return f"{host.state}, {'armed' if host.armed else 'not armed'}, driver {host.driver}{dropped}"
