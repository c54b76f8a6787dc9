"""What a protocol is given. A user's file may import it, so this module imports nothing heavy."""

from typing import Literal, NamedTuple

Role = Literal["available", "occupied"]


class LocalView(NamedTuple):
    """All that one base station knows as a protocol begins."""

    name: str
    role: Role
    magnitude: float
    """h_n or g_j: √P |f| / σ, as it is expected in the frame's downlink."""
    peers: tuple[str, ...]
    """Those that it may talk to. All have the other role."""
    hops: int
    """How often the protocol may yield."""
