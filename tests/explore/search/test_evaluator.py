"""Batches, devices and memory change nothing; and the hot programs are fit for a GPU."""

import re

import jax
import numpy as np
import pytest

from explore import InputError
from explore.problem.scoring import Goals, merit, violation
from explore.problem.study_file import read_problem
from explore.search.devices import BLOCK, Devices
from explore.search.evaluator import Evaluator
from explore.search.programs import Programs
from explore.search.sampling import draw, sift
from tests.small_study import study


@pytest.fixture(scope="module")
def evaluator():
    return Evaluator(read_problem(study), "four-bar", Devices.choose("cpu"))


def assert_same(first, second):
    for ours, theirs in zip(jax.tree.leaves(first), jax.tree.leaves(second), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_a_sample_depends_only_on_the_seed_and_its_index(evaluator):
    assert len(evaluator.devices) > 1
    alone = Evaluator(evaluator.problem, "four-bar", Devices(evaluator.devices.members[:1]), batch=3 * BLOCK)
    sifted = evaluator.sift(2 * BLOCK, 20_001)
    assert_same(sifted, alone.sift(2 * BLOCK, 20_001))
    assert sifted.fates[:-1].sum() == 20_001

    points = np.asarray(draw(np.uint32(0), np.uint32(0), 4, 24 * BLOCK))[:, 2 * BLOCK :][:, :20_001]
    feasible = violation(evaluator.screen(points), evaluator.numbers) == 0
    assert feasible.sum() == sifted.fates[0] > 0
    np.testing.assert_array_equal(sifted.survivors.points, points[:, feasible])


def test_survivors_that_fill_several_pages_all_arrive():
    loose = ["limits.swing_error.max=999", "limits.least_ratio.min=-99", "limits.overhang.max=9"]
    sifted = Evaluator(read_problem(study, changes=loose), "four-bar", Devices.choose()).sift(0, 8 * BLOCK)
    assert (
        len(np.unique(sifted.survivors.points[0] + sifted.survivors.points[1]))
        > 0.99 * sifted.fates[0]
        > 1500
    )
    assert sifted.survivors.violation.tolist() == [0] * sifted.fates[0]


def test_the_batch_is_halved_while_memory_is_short(evaluator, monkeypatch):
    screen, room = Programs.screen, [2 * BLOCK]

    def cramped(self, numbers, share):
        if share[0].shape[1] > room[0]:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate")
        return screen(self, numbers, share)

    monkeypatch.setattr(Programs, "screen", cramped)
    short = Evaluator(evaluator.problem, "four-bar", evaluator.devices, batch=8 * BLOCK)
    assert_same(short.sift(0, 9000), evaluator.sift(0, 9000))
    assert short.batch == 2 * BLOCK
    room[0] = 0
    with pytest.raises(InputError, match=r"out of memory.*--device cpu"):
        Evaluator(evaluator.problem, "four-bar", evaluator.devices).sift(0, 1)


def test_a_gpu_s_batch_follows_its_memory():
    class Card:
        platform = "gpu"

        def __init__(self, gigabytes):
            self.memory_stats = lambda: {"bytes_limit": gigabytes << 30}

    assert Devices((Card(32),)).batch_size(61) == 4 * Devices((Card(8),)).batch_size(61) == 1 << 18


def test_a_missing_device_is_named_with_the_cure():
    if jax.default_backend() != "cpu":
        pytest.skip("this machine has an accelerator")
    with pytest.raises(InputError, match=r"--device gpu: JAX finds no GPU.*\[cuda\]"):
        Devices.choose("gpu")


def test_the_merit_s_gradient_matches_finite_differences_in_float64(evaluator):
    points = evaluator.sift(0, 20_001).survivors.points[:, :40].astype(float)
    rules = np.zeros((evaluator.counts[1], 40))
    goals = Goals(np.zeros((2, 40)), np.tile([[500.0], [100.0]], 40), rules, rules)
    gradient, step = evaluator.slope(points, goals)[0], 1e-6

    def fine_merit(points):
        return merit(evaluator.verify(points).outcome, evaluator.fine_numbers, goals)[0]

    moves = step * np.eye(4)[..., None]
    expected = np.array([fine_merit(points + move) - fine_merit(points - move) for move in moves]) / (
        2 * step
    )
    assert np.nanmedian(np.linalg.norm(gradient - expected, axis=0) / np.linalg.norm(expected, axis=0)) < 2e-3


@pytest.mark.parametrize("name", ["press", "chassis", "crane"])
def test_the_hot_programs_lower_for_cuda_without_the_host_or_float64(name):
    problem = read_problem(name)
    kind, size = problem.kinds[0], 2 * BLOCK
    programs, numbers = Programs(problem, kind, "gpu"), problem.numbers(kind)
    rows = [2, 2, *[len(problem.rules(kind))] * 2]

    def hot(seed, count, goals):
        points = draw(seed, seed, len(problem.bounds[kind]), size)
        screened = programs.screen(numbers, (points, count))
        return sift(numbers, points, *screened, count, count), programs.slope(
            numbers, ((points, goals), count)
        )

    goals = Goals(*(np.ones((count, size), np.float32) for count in rows))
    text = jax.export.export(jax.jit(hot), platforms=["cuda"])(
        np.uint32(0), np.int32(size), goals
    ).mlir_module()
    assert "stablehlo.while" in text and "xf32>" in text
    assert not re.search(r"callback|f64>|stablehlo\.dot|stablehlo\.(send|recv|outfeed)", text)
    assert set(re.findall(r"custom_call @(\w+)", text)) <= {"cu_threefry2x32_ffi"}
