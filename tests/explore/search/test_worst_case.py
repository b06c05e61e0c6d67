import itertools

import numpy as np
import pytest

from explore.problem.study_file import read_problem
from explore.search.devices import Devices
from explore.search.evaluator import Evaluator
from tests.small_study import study

TOLERANCE, MOMENT = 0.002, 100


@pytest.mark.slow
def test_the_worst_case_is_that_of_the_closed_form_where_errors_multiply_and_where_only_their_sum_locks():
    changes = [f"tolerances.length={TOLERANCE}", 'objectives=["worst_peak_reaction", "worst_margin"]']
    problem = read_problem(study, changes=changes).over_columns("four-bar")
    # At the end of the half turn the coupler and the rocker are short of a straight line by so much.
    spare = np.array([0.2, 0.03, 0.012, 0.005])
    drawn = np.array([[1.1 - each, 0.9, 0.6, 0.4, 0, 0, np.pi, 1.2] for each in spare]).T
    drawn[-1] = np.pi - np.arccos(((drawn[0] - 0.4) ** 2 + 0.6**2 - 0.9**2) / (2 * (drawn[0] - 0.4) * 0.6))
    assert list(problem.design_units("four-bar"))[:4] == ["l0", "l2", "l3", "l5"]
    outcome = Evaluator(problem, "four-bar", Devices.choose()).verify(drawn).outcome

    errors = TOLERANCE * np.array(list(itertools.product((-1, 1), repeat=4))).T
    l0, l2, l3, l5 = drawn[:4, None, :-1] + errors[..., None]
    cosines = [(l2**2 + l3**2 - span**2) / (2 * l2 * l3) for span in (l0 - l5, l0 + l5)]
    sine = np.sqrt(1 - np.square(cosines).max(0))
    assert outcome.status.astype(bool).tolist() == [False, False, False, True]
    np.testing.assert_allclose(outcome.values[0, :-1], (MOMENT / (l3 * sine)).max(0), rtol=1e-6)
    np.testing.assert_allclose(outcome.values[1, :-1], sine.min(0), rtol=1e-6)
    assert np.isnan(outcome.values[:2, -1]).all()
