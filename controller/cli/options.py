"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

from configs.loader import load_config, parse_setting
from configs.schema import Config

ConfigArgument = Annotated[
    str, typer.Argument(metavar="[CONFIG]", help="A TOML file, or the name of a preset.")
]
RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A run's directory.")]
SeedOption = Annotated[int | None, typer.Option("--seed", help="Draws all that is random.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Overrides a key. Repeatable."),
]
SchemeOption = Annotated[
    list[str] | None,
    typer.Option("--scheme", metavar="NAME", help="A scheme to run. Repeatable. Default: all."),
]
OutOption = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Where to write.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Prints one JSON document.")]
PortOption = Annotated[
    int | None,
    typer.Option(
        "--port", metavar="N", min=0, max=65535, help="The live page's port. 0 takes any free one."
    ),
]
ArmOption = Annotated[bool, typer.Option("--arm", help="Lets real radios on this host transmit.")]


def overrides(
    settings: list[str] | None = None, seed: int | None = None, schemes: list[str] | None = None
) -> dict[str, object]:
    """Return the command line's overrides, by key."""
    values = dict(map(parse_setting, settings or ()))
    if seed is not None:
        values["run.seed"] = seed
    if schemes:
        values["run.schemes"] = list(dict.fromkeys(schemes))
    return values


def load(
    source: str,
    settings: list[str] | None = None,
    seed: int | None = None,
    schemes: list[str] | None = None,
) -> Config:
    """Load a configuration with the command line's overrides."""
    return load_config(source, overrides(settings, seed, schemes))
