import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from explore.problem.evaluation import Evaluation
from explore.problem.ranking import FAILED, achievement, violation
from explore.search.evolution_strategy import reflect_into_cube
from explore.search.fronts import hypervolume, spread, trimmed_front


@given(st.integers(0, 1000), st.integers(2, 4))
def test_no_kept_design_is_dominated(seed, objectives):
    costs = np.random.default_rng(seed).integers(0, 12, (objectives, 60)).astype(float)
    kept = costs[:, trimmed_front(costs)]
    assert kept.size
    assert not (
        (costs[:, :, None] <= kept[:, None]).all(0) & (costs[:, :, None] < kept[:, None]).any(0)
    ).any()


def test_a_tail_that_gains_next_to_nothing_is_cut():
    costs = np.array([[0.9999, 1.0, 2.0, 3.0], [500.0, 3.0, 2.0, 1.0]])
    assert list(trimmed_front(costs)) == [1, 2, 3]


def test_spreading_keeps_the_ends_and_leaves_even_gaps():
    share = np.linspace(0, 1, 401) ** 3
    chosen = share[spread(np.stack([share, 1 - share]), 9)]
    assert chosen == pytest.approx(np.linspace(0, 1, 9), abs=0.01)


def test_the_scalarisation_reaches_the_hollow_of_a_front():
    angle = np.linspace(0, np.pi / 2, 91)
    hollow = np.stack([np.cos(angle), np.sin(angle)])
    assert achievement(hollow, np.zeros((2, 1)), np.ones((2, 1))).argmin() == 45


def test_hypervolume_of_a_staircase():
    front = np.array([[0.0, 5.0, 10.0], [4.0, 2.0, 0.0]])
    assert hypervolume(front, front) == pytest.approx(0.5 * 0.1 + 0.5 * 0.6 + 0.1 * 1.1)


@given(st.floats(-9, 9))
def test_reflection_stays_in_the_cube_and_leaves_it_alone(point):
    assert 0 <= reflect_into_cube(point) <= 1
    assert reflect_into_cube(point) == point or not 0 <= point <= 1


def test_what_is_not_a_number_is_never_feasible():
    numbers = {"signs": np.ones(1), "limits": np.array([[-np.inf], [2.0]])}
    values = np.array([[1.0, 1.0, 1.0, np.nan, 1.0, 1.0], [2.0, 3.0, np.nan, 1.0, -np.inf, 1.0]])
    with np.errstate(invalid="ignore"):
        found = violation(Evaluation(values, np.array([0, 0, 0, 0, 0, 2]), np.ones(6)), numbers)
    assert list(found[:2]) == [0, 0.5]
    assert (found[2:] > 1).all() and (found[[3, 5]] > FAILED).all()
