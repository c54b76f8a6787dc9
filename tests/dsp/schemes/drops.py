"""Random problems, and the slow, literal forms of the schemes that the fast ones are held to."""

import math

import numpy as np
from hypothesis import strategies as st

from dsp.schemes.problem import Problem


def random_drops(count, n, k, snr_db=50.0, spread_db=40.0, sharing=None, seed=0):
    """Return a batch with one channel in twenty at zero, from unshared to fully shared."""
    rng = np.random.default_rng(seed)

    def magnitudes(size):
        level_db = snr_db - rng.uniform(0, spread_db, (count, size))
        return 10 ** (level_db / 20) * (rng.random((count, size)) > 0.05)

    sharing = rng.random((count, 1, 1)) if sharing is None else sharing
    return Problem(magnitudes(n), magnitudes(k), rng.random((count, n, k)) < sharing)


def pick(problem, index):
    return Problem(problem.available[index], problem.occupied[index], problem.shares[index])


def each(problem):
    return (pick(problem, index) for index in range(len(problem.available)))


def fully_shared(available, occupied):
    available, occupied = np.asarray(available, float), np.asarray(occupied, float)
    return Problem(available, occupied, np.ones((*available.shape, occupied.shape[-1]), bool))


@st.composite
def problems(draw):
    """Draw one drop, with links from −40 to 70 dB over the noise, or of zero."""
    n, k = draw(st.integers(1, 7)), draw(st.integers(0, 6))
    magnitude = st.integers(-45, 70).map(lambda db: 10 ** (db / 20) if db >= -40 else 0.0)

    def array(element, *shape):
        size = math.prod(shape)
        return np.reshape(draw(st.lists(element, min_size=size, max_size=size)), shape)

    return Problem(array(magnitude, n), array(magnitude, k), array(st.booleans(), n, k) > 0)


def rebalance_as_in_the_paper(ratios, offered, g):
    """Update one occupied BS's ratios by Section V-B, a neighbour at a time."""
    ratios = list(ratios)
    surplus = sorted((n for n, a in enumerate(offered) if a > 0), key=lambda n: -offered[n])
    deficit = sorted((n for n, a in enumerate(offered) if a <= 0), key=lambda n: offered[n])
    room = {
        n: math.sqrt(offered[n] / g**2 + ratios[n] ** 2) - ratios[n] if g else 1.0 for n in surplus
    }
    quota, moved = sum(room.values()), 0.0
    for n in deficit:
        relief = min(ratios[n], quota)
        ratios[n], quota, moved = ratios[n] - relief, quota - relief, moved + relief
    for n in surplus:
        load = min(room[n], moved)
        ratios[n], moved = ratios[n] + load, moved - load
    return ratios


def heard_by_flooding(shares, rounds):
    """Pass sets along the links for 2L − 1 hops. Return each available BS's rows and columns."""
    links = np.argwhere(shares).tolist()
    available = [{("n", n)} for n in range(shares.shape[0])]
    occupied = [{("j", j)} for j in range(shares.shape[1])]
    for hop in range(2 * rounds - 1):
        for n, j in links:
            if hop % 2 == 0:
                available[n] |= occupied[j]
            else:
                occupied[j] |= available[n]
    return [
        [sorted(index for kind, index in heard if kind == role) for role in "nj"]
        for heard in available
    ]
