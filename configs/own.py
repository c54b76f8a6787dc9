"""The `[own.NAME]` tables, each of which names a function in a user's file as `FILE:FUNCTION`."""

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from configs.errors import InputError, unknown
from configs.schema import SCHEMES, Config, OwnScheme

REFERENCE_KEYS = ("protocol", "rule")


def check_name(name: str) -> None:
    """Refuse a name that could be taken for a built-in scheme's."""
    if not name or name.lower() in SCHEMES:
        raise InputError(f"cannot add the scheme {name!r}: choose a name that is not taken")


def check_own(own: Mapping[str, OwnScheme]) -> None:
    """Raise InputError for a table that does not name one function."""
    for name, scheme in own.items():
        check_name(name)
        if (scheme.protocol is None) == (scheme.rule is None):
            raise InputError(f"own.{name} needs either protocol or rule")
        file, _, function = reference(scheme).rpartition(":")
        if not (file and function.isidentifier()):
            raise InputError(
                f'own.{name}: expected FILE:FUNCTION, such as "mine.py:by_strength", '
                f"found {reference(scheme)[-200:]!r}"
            )
        if scheme.rule and scheme.hops != OwnScheme().hops:
            raise InputError(f"own.{name}.hops is for a protocol; a rule always takes two")


def reference(scheme: OwnScheme) -> str:
    """Return the `FILE:FUNCTION` of either kind."""
    return scheme.protocol or scheme.rule or ""


def with_known_schemes(config: Config, *, adds_own: bool) -> Config:
    """Check the names of the schemes that are to play. A built-in one may be in any letter case.

    With `adds_own`, a run of all the built-in schemes also plays the user's own.
    """

    def known(names: Iterable[str], key: str) -> tuple[str, ...]:
        found = tuple(name.lower() if name.lower() in SCHEMES else name for name in names)
        for name in found:
            if name not in SCHEMES and name not in config.own:
                raise InputError(f"{key}: {unknown('scheme', name, (*SCHEMES, *config.own))}")
        return found

    schemes = known(config.run.schemes, "run.schemes")
    schemes += tuple(config.own) if adds_own and schemes == SCHEMES else ()
    timeline = tuple(
        replace(each, schemes=known(each.schemes, f"timeline[{i}].schemes"))
        if each.schemes
        else each
        for i, each in enumerate(config.timeline)
    )
    return replace(config, run=replace(config.run, schemes=schemes), timeline=timeline)
