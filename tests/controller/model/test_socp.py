"""Both optima against the paper's cone program."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from controller.model.socp import solve_socp
from dsp.schemes.bound import sharing_bound
from dsp.schemes.optimum import centralized
from dsp.schemes.problem import sinr
from tests.dsp.schemes.drops import problems


def assert_agrees(problem, exact):
    found = solve_socp(problem)
    assert np.all(found.uav**2 + (found.cancel**2).sum(axis=-1) <= 1 + 1e-12)
    assert not found.cancel[~problem.shares].any()
    assert sinr(problem, found) == pytest.approx(sinr(problem, exact), rel=2e-5)
    assert sinr(problem, found) <= sinr(problem, exact) * (1 + 1e-9)


@settings(max_examples=100)
@given(problems())
def test_the_price_method_agrees_with_cvxpy(problem):
    assert_agrees(problem, sharing_bound(problem))


@settings(max_examples=100)
@given(problems())
def test_the_closed_form_agrees_with_cvxpy(problem):
    assert_agrees(replace(problem, shares=np.ones_like(problem.shares)), centralized(problem))
