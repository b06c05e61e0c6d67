"""The studies judge a topology in the race as they do when it is compiled apart."""

from dataclasses import replace

import numpy as np
import pytest

from explore.problem.study_file import read_problem
from explore.search.devices import Devices
from explore.search.evaluator import Evaluator
from explore.search.race import candidate_problem, race_problem
from kernels.linkage.kinds import links_in_name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("press", "stephenson-2-slider-2"),
        ("crane", "stephenson-2-coupler-1"),
        ("chassis", "eight-bar-rocker-5"),
    ],
)
def test_the_open_kind_has_the_measures_of_each_topology(name, kind):
    shared = race_problem(read_problem(name), links_in_name(kind), 1)
    racing, own = candidate_problem(shared, kind), shared.with_kinds([kind])
    own = replace(own, bounds={kind: dict(sorted(own.bounds[kind].items()))})
    points = np.random.default_rng(0).random((len(own.bounds[kind]), 4000))
    first, second = (Evaluator(it, it.kinds[0], Devices.choose()).screen(points) for it in (racing, own))
    sound = (first.status == 0) & (second.status == 0)
    assert sound.sum() > 0.9 * (second.status == 0).sum() > 20
    agree = np.isclose(first.values, second.values, rtol=0.01, atol=1e-3)[:, sound].mean(1)
    # An open linkage has no lengths for the down-lock's errors.
    assert {it for it, share in zip(own.screened(kind), agree, strict=True) if share < 0.95} <= {
        "landing_share"
    }
