"""The budget's rounds among bidders and pricers, in one `for` loop with no samples."""

import random
from collections import defaultdict
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from controller.model.scenario import Roles
from controller.run.budget_orders import budget_orders
from dsp.schemes.budget import allowed_rise, best_allowances
from dsp.signal.tones import TonePowers
from dsp.signal.user_receiver import UserSinr
from nodes.interpreter import Interpreter
from nodes.roles.bidder import Bidder, Caps
from nodes.roles.markup import Markup
from nodes.roles.pricer import Pricer
from nodes.roles.steps import BID_HOP, Send
from nodes.wire.backhaul import Measured
from nodes.wire.control import Order
from tests.nodes.network import ASSIGNMENT

RISE = allowed_rise(0.5)
OWN_GAIN, SINR = 1e-4, 100.0


class Market:
    """Idle BS n has the magnitude `h[n]`, and raises the floor of user k by `rises[n, k]`."""

    def __init__(self, stations=6, users=4, seed=1):
        self._rng = rng = np.random.default_rng(seed)
        self.h = 10 ** rng.uniform(-3, -2, stations)
        self.rises = 10 ** rng.uniform(-2, 0, (stations, users))
        self.idle, self.cells = [f"a{n}" for n in range(stations)], [f"o{k}" for k in range(users)]
        near = {name: (self.cells[n],) if n < users else () for n, name in enumerate(self.idle)}
        nodes = {cell: f"{cell}-user" for cell in self.cells}
        self._roles = Roles(tuple(self.idle), tuple(self.cells), {}, nodes, near)
        self.members = {*self.idle, *self.cells, *nodes.values()}
        self.power_w, self.sinr = 1.0, np.full(users, SINR)
        self.error, self.mute, self.lost = np.ones(users), set(), lambda _sender, _receiver: False
        """How many times the soundings' figure each user loses, and who sends no tone."""
        self._frame, self._measured, self._caps = 0, {}, defaultdict(Caps)
        self.acquire()

    def acquire(self):
        cells = tuple(self.cells)
        self.bidders = {n: Bidder(cells, self._caps[n], self._frame + 1) for n in self.idle}
        self.pricers = {cell: Pricer(Markup()) for cell in cells}

    def play(self, frames=1):
        """Return the last frame's allowances."""
        for _ in range(frames):
            self._frame += 1
            self._inboxes = defaultdict(dict)
            allowances = self._play(Order(self._frame, 0, "cb", (), (), ASSIGNMENT))
        return allowances

    def best(self):
        return best_allowances(self.h, self.rises / RISE)

    def spent(self, allowances):
        return allowances**2 @ self.rises * self.error * self.sinr / SINR / RISE

    def _play(self, order):
        (budgets,) = budget_orders([self._roles], self.members, 0.5, self.power_w, {})
        for cell, measured in self._measured.items():
            self._deliver(f"{cell}-user", Send(BID_HOP, {cell: measured}))
        for (name, bidder), h in zip(self.bidders.items(), self.h, strict=True):
            self._drive(name, bidder.open_round(order, budgets[name], h))
        for cell, pricer in self.pricers.items():
            self._drive(cell, pricer.answer(order, budgets[cell], 0.01))
        allowances = np.array([bidder.allowance for bidder in self.bidders.values()])

        sounds = np.array([f"{c}-user" in self.members and c not in self.mute for c in self.cells])
        for (name, bidder), rises, a in zip(
            self.bidders.items(), self.rises, allowances, strict=True
        ):
            tones = TonePowers(rises * sounds * OWN_GAIN / SINR, 1e-13)
            self._drive(name, bidder.close_round(order, budgets[name], tones, a**2))
        rises = RISE * self.spent(allowances)
        for (cell, pricer), rise, sinr in zip(self.pricers.items(), rises, self.sinr, strict=True):
            pricer.hear(order, budgets[cell], TonePowers(sounds * OWN_GAIN, 1e-13), 0.0)
            noise = np.exp(0.06 * self._rng.normal())
            sinrs = UserSinr(noise * sinr / (1 + rise), sinr, 0.06**2)
            self._measured[cell] = Measured(self._frame, sinrs)
        return allowances

    def _drive(self, name, steps):
        def collect(step):
            inbox = self._inboxes[name, step.hop]
            return {sender: inbox[sender] for sender in step.senders if sender in inbox}

        messages = SimpleNamespace(send=partial(self._deliver, name), collect=collect)
        role = Interpreter(steps, messages)
        while role.awaited:
            role.resume()

    def _deliver(self, sender, step):
        for receiver, message in step.messages.items():
            if not self.lost(sender, receiver):
                self._inboxes[receiver, step.hop][sender] = message


@pytest.mark.parametrize("seed", range(5))
def test_the_prices_start_from_silence_and_reach_the_optimum_within_budget(seed):
    market = Market(seed=seed)
    assert not any(market.play().any() for _ in range(3))
    for _ in range(20):
        allowances = market.play()
        assert market.spent(allowances).max() <= 1 + 1e-9
    assert market.h @ allowances >= 0.99 * market.h @ market.best()
    assert not any(bidder.fallback for bidder in market.bidders.values())


def test_a_user_who_is_never_priced_gets_the_q_tier_rule():
    market = Market(users=1)
    market.mute.add("o0")
    assert market.play(8).tolist() == [0, 1, 1, 1, 1, 1]


@pytest.mark.parametrize(("power_w", "scale"), [(1.0, 1.0), (100.0, 0.1), (0.1, 1.0)])
def test_what_a_lost_user_last_allowed_outlasts_an_acquisition(power_w, scale):
    market = Market(users=1)
    before = market.play(20)
    market.members.remove("o0-user")
    market.power_w = power_w
    market.acquire()
    assert market.play(20) == pytest.approx([0, *(scale * before[1:])], rel=0.01)


def test_a_floor_that_falls_is_believed_at_once_and_one_burst_of_interference_is_not():
    market = Market()
    market.play(40)
    market.sinr[:] = SINR / 1000
    market.play()
    market.sinr[:] = SINR
    assert max(market.spent(market.play()).max() for _ in range(10)) <= 1 + 1e-9
    market.sinr[:] = SINR * 10
    market.play(2)
    assert max(market.spent(market.play()).max() for _ in range(40)) <= 1 + 1e-9


def test_they_follow_a_user_who_comes_to_matter_after_a_long_time():
    market = Market()
    market.rises[:, 0] *= 1e-3
    market.play(100)
    market.rises[:, 0] *= 1e4
    market.play(3)  # To sound, to hear from its BS that it did, and to bid.
    assert max(market.spent(market.play()).max() for _ in range(15)) <= 1.02
    assert market.h @ market.play() >= 0.9 * market.h @ market.best()


def test_with_a_fifth_of_the_messages_lost_the_budget_still_holds():
    market, draw = Market(), random.Random(1)
    market.lost = lambda _sender, _receiver: draw.random() < 0.2
    market.play(20)
    allowances = np.array([market.play() for _ in range(60)])
    assert market.spent(allowances).max() < 1.1
    assert allowances.mean(axis=0) @ market.h >= 0.95 * market.h @ market.best()


def lose_the_radio(market):
    market.members.remove("o1-user")


def lose_its_station(market):
    market.members.remove("o1")


def lose_its_tone(market):
    market.mute.add("o1")


def lose_its_reports(market):
    market.lost = lambda sender, _: sender == "o1-user"


def lose_its_prices(market):
    market.lost = lambda sender, _: sender == "o1"


def lose_the_bids(market):
    market.lost = lambda sender, receiver: (sender[0], receiver) == ("a", "o1")


@pytest.mark.parametrize(
    ("harm", "frames"),
    [
        *((lose_the_radio, 1), (lose_its_station, 1), (lose_its_tone, 7)),
        *((lose_its_reports, 8), (lose_its_prices, 7), (lose_the_bids, 8)),
    ],
)
def test_a_user_of_whom_nothing_fresh_is_known_gets_the_q_tier_rule_and_frees_no_budget(
    harm, frames
):
    market = Market()
    market.rises[1, 1] = 10.0
    assert market.play(25)[1] > 0
    harm(market)
    assert market.play(frames)[1] == 0
    assert {bidder.fallback for bidder in market.bidders.values()} == {("o1",)}
    allowances = market.play(40)
    assert allowances[1] == 0
    assert np.delete(allowances, 1).all()
    assert market.spent(allowances).max() < 1.1

    market.members |= {"o1", "o1-user"}
    market.mute, market.lost = set(), lambda _sender, _receiver: False
    assert market.h @ market.play(15) >= 0.98 * market.h @ market.best()


@pytest.mark.parametrize(("users", "most"), [(1, 1.0), (4, 2.0)])
@pytest.mark.parametrize("error", [3.0, 30.0])
def test_a_measured_loss_that_the_soundings_miss_tightens_the_budget(users, most, error):
    market = Market(users=users)
    market.rises[:, 0], market.error[0] = 1.0, error
    market.play(60)
    assert most < np.mean([market.spent(market.play())[0] for _ in range(20)]) < most + 0.35


def test_a_loss_that_is_smaller_than_expected_frees_nothing():
    market = Market(users=1)
    market.error[0] = 0.1
    assert market.play(40) == pytest.approx(market.best())


def test_a_station_that_may_send_less_than_one_step_of_its_converter_stays_silent():
    market = Market()
    market.rises[5] *= 1e3
    assert 0 < market.best()[5] * ASSIGNMENT.level < 2**-11
    assert market.play(20)[5] == 0
