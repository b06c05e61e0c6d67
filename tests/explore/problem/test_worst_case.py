"""The `worst_` measures: their estimate against every corner of the tolerances, and their settings."""

import itertools
from dataclasses import replace

import jax
import numpy as np
import pytest

from explore import InputError, Measure
from explore.problem.evaluation import judge
from explore.problem.study_file import read_problem
from explore.problem.study_text import study_text
from kernels import highest
from tests.small_study import study

TOLERANCES = ["tolerances.length=0.2 mm", "tolerances.angle=0.02"]
MEASURES = ("peak_reaction", "peak_drive", "margin", "top_ratio")


@pytest.mark.slow
def test_the_estimate_is_the_worst_of_all_corners_even_where_a_lower_peak_overtakes():
    problem = read_problem(study, changes=TOLERANCES)
    numbers, sizes = problem.numbers("four-bar", np.float64), [*problem.tolerances.values(), 0, 0, 0]
    # Over these frames the worst transmission, and so the peak reaction, passes from one end to the other.
    frames = np.sqrt(0.9**2 + 0.6**2 - 0.4**2) + np.linspace(-0.0008, 0.0008, 9)
    designs = np.array([[l0, 0.9, 0.6, 0.4, 0, 0, np.pi, 1.2] for l0 in frames]).T
    corners = np.array(list(itertools.product(*({-size, size} for size in sizes)))).T

    def values(columns, prefix):
        names = [prefix + name for name in MEASURES]
        return np.asarray(
            jax.jit(lambda c: judge(problem, "four-bar", numbers, c, names, 181)[0].values)(columns)
        )

    with jax.enable_x64(True):
        made = values(designs[:, None] + np.c_[0 * corners[:, :1], corners][..., None], "")
        estimate = values(designs, "worst_")
    sense = np.array([1, 1, -1, 1])[:, None]
    change = (sense[..., None] * (made - made[:, :1])).max(1)
    estimated = sense * (estimate - made[:, 0])
    np.testing.assert_allclose(estimated[:2], change[:2], rtol=0.02)
    # Any other measure is followed only where it does not pass from one peak to another.
    np.testing.assert_allclose(estimated[2:, [0, -1]], change[2:, [0, -1]], rtol=0.02)


@pytest.mark.slow
def test_a_studys_own_peak_reaction_is_the_one_that_is_estimated():
    one_joint = Measure("N", lambda solved: 3 * highest(solved.states.reactions["O"].length()))
    own = replace(study, measures={"peak_reaction": one_joint, "same": one_joint})
    problem, names = read_problem(own, changes=TOLERANCES), ["worst_peak_reaction", "worst_same"]
    numbers, design = problem.numbers("four-bar"), np.array([[1, 0.9, 0.6, 0.4, 0, 0, np.pi, 1.2]]).T
    found = jax.jit(lambda columns: judge(problem, "four-bar", numbers, columns, names, 21)[0])(design)
    assert found.status[0] == 0 and found.values[0, 0] == pytest.approx(found.values[1, 0])


@pytest.mark.slow
def test_a_limit_on_the_side_that_it_does_not_watch_is_refused():
    with pytest.raises(InputError, match=r"worst_top_ratio: is the largest value .* only a max"):
        read_problem(study, changes=[*TOLERANCES, "limits.worst_top_ratio.min=0.5"])
    assert "worst_margin" in read_problem(study, changes=[*TOLERANCES, "limits.worst_margin.min=0.5"]).limits


def test_tolerances_are_written_for_a_run_of_one_kind():
    assert "l2 = " in study_text(read_problem("chassis", changes=[*TOLERANCES, "kinds=four-bar"]))
