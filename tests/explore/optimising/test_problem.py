"""`Problem` as its users take it: against closed forms, `analyze`, SciPy and the search."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from explore import InfeasibleError, InputError, Problem, analyze, load_run, score, size_design
from kernels import Status
from tests import crank_rocker, small_study

pytestmark = pytest.mark.slow

LIFT = Path(__file__).parents[3] / "examples" / "scissor-lift.job.toml"
ROCKER = """
kind = "linkage"
objectives = ["peak_drive", "least_drive_motor_torque"]
joints = { O = [0, 0], K = [1, 0], A = [0.3, 0], B = [0.9, 0.8] }
links = { ground = ["O", "K"], crank = ["O", "A"], coupler = ["A", "B"], rocker = ["K", "B"] }
drive.motor = { link = "crank", travel = 360 }
load = [{ link = "rocker", moment = 100 }]
free = { A = { x = [0.1, 0.9] }, B = { x = [0.5, 1.5], y = [0.3, 1.2] } }
limits = { O_A = { min = 0.2, max = 0.8 } }
"""


@pytest.fixture(scope="module")
def rocker(tmp_path_factory):
    (path := tmp_path_factory.mktemp("job") / "rocker.job.toml").write_text(ROCKER, encoding="utf-8")
    return Problem(path)


@pytest.fixture(scope="module")
def lift():
    return Problem(LIFT)


def lengths(x):
    return x[0], np.hypot(x[1] - x[0], x[2]), np.hypot(x[1] - 1, x[2])


def exact_objectives(x):
    braking = crank_rocker.greatest(lambda angle: -crank_rocker.torque(lengths(x), angle))
    return np.array([crank_rocker.peak_torque(lengths(x)), braking])


def test_values_gradients_and_hessians_are_those_of_the_closed_form(rocker):
    assert rocker.names == ["joint_A_x_m", "joint_B_x_m", "joint_B_y_m"]
    assert rocker.constraint_names == ["motion", "O_A.min", "O_A.max"]
    x = rocker.x0
    assert x.tolist() == [0.3, 0.9, 0.8]

    def objectives(x):
        return rocker.evaluate(x).objectives

    with jax.enable_x64(True):
        result = jax.device_get(rocker.evaluate(x))
        slopes = np.asarray(jax.jacrev(objectives)(x))
        bends = np.asarray(jax.hessian(objectives)(x))
    assert result.objectives == pytest.approx(exact_objectives(x), rel=1e-7)
    assert result.constraints[1:] == pytest.approx(np.asinh([-0.1 / 0.8, -0.5 / 0.8]))
    np.testing.assert_allclose(slopes.T, crank_rocker.slopes(exact_objectives, x), rtol=1e-4)
    np.testing.assert_allclose(bends.T, crank_rocker.hessian(exact_objectives, x), rtol=1e-3, atol=0.02)


def test_the_hessian_of_an_untimed_target_is_that_of_the_distances_to_a_circle(tmp_path):
    points = np.array([0.3 + 0.3j, -0.1 + 0.2j, -0.2 - 0.4j])
    (path := tmp_path / "circle.job.toml").write_text(ROCKER, encoding="utf-8")
    circle = Problem(
        path,
        [
            'objectives=["target_error"]',
            "free={O = 0.1}",
            f"target={{timed=false, joint_A_x={points.real.tolist()}, joint_A_y={points.imag.tolist()}}}",
        ],
    )

    def exact(x):
        pivot = x[0] + 1j * x[1]
        return ((abs(points - pivot) - abs(0.3 - pivot)) ** 2).sum()

    x = np.array([0.02, -0.03])
    with jax.enable_x64(True):
        bends = np.asarray(jax.hessian(lambda x: circle.evaluate(x).objectives[0])(x))
    # At steps of h = 6°, a cubic misses a circle's curvature by h²/12, or 0.1 %.
    expected = crank_rocker.hessian(exact, x)
    np.testing.assert_allclose(bends, expected, atol=1e-3 * abs(expected).max())


def test_any_batch_shape_and_vmap_give_the_same(rocker):
    x = np.random.default_rng(0).uniform(rocker.lower, rocker.upper, (4, 5, 3))
    batch = rocker.evaluate(x)
    assert (batch.objectives.shape, batch.constraints.shape, batch.feasible.shape) == (
        (4, 5, 2),
        (4, 5, 3),
        (4, 5),
    )
    assert 0 < batch.feasible.sum() < 20
    mapped = jax.jit(jax.vmap(jax.vmap(rocker.evaluate), 1, 1))(x)
    np.testing.assert_array_equal(mapped.objectives, batch.objectives)
    np.testing.assert_array_equal(rocker.evaluate(x[2, 3].tolist()).constraints, batch.constraints[2, 3])
    assert rocker.evaluate(x[:0]).feasible.shape == (0, 5)


@pytest.fixture(scope="module")
def violation_slopes(rocker):
    def total(x):
        result = rocker.evaluate(x)
        return (1e-3 * result.objectives.sum(-1) + jnp.maximum(result.constraints, 0).sum(-1) ** 2).sum()

    return jax.jit(jax.grad(total))


@settings(max_examples=40)
@given(st.lists(st.sampled_from([0.0, 1.0, np.nan, np.inf, 1e30]) | st.floats(-2, 2), min_size=3, max_size=3))
def test_no_design_puts_a_nan_into_its_batch(rocker, violation_slopes, x):
    batch = np.array([x, rocker.x0])
    result, slopes = rocker.evaluate(batch), violation_slopes(batch)
    assert np.isfinite(result.objectives).all() and np.isfinite(result.constraints).all()
    assert np.isfinite(slopes).all()
    assert slopes[1].tolist() == violation_slopes(np.array([rocker.x0] * 2))[1].tolist()
    if result.status[0] != Status.OK:
        assert result.constraints[0].min() >= 1 and not result.feasible[0]


def test_the_gradient_of_a_failed_designs_violation_leads_back(rocker):
    x = np.random.default_rng(0).uniform(rocker.lower, rocker.upper, (400, 3))
    x = x[np.asarray(rocker.evaluate(x).status) != Status.OK][:64]
    assert len(x) == 64
    slopes_at = jax.jit(jax.grad(lambda x: jnp.maximum(rocker.evaluate(x).constraints[:, 0], 0).sum()))
    for _ in range(100):
        slopes = np.asarray(slopes_at(x))
        x = x - 0.01 * slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-30)
    # Grashof: the crank now turns fully.
    crank, coupler, rocker_arm = lengths(x.T)
    turns = (coupler + rocker_arm > 1 + abs(crank)) & (abs(coupler - rocker_arm) < abs(1 - abs(crank)))
    assert turns.mean() > 0.9


def test_samples_are_seeded_and_agree_with_evaluate_verify_and_analyze(lift):
    samples = lift.sample(3000, seed=1)
    assert samples.head(9).equals(lift.sample(9, seed=1)) and not samples.head(9).equals(lift.sample(9))
    x = samples[lift.names].to_numpy()
    assert ((lift.lower <= x) & (x <= lift.upper)).all()
    result = jax.device_get(lift.evaluate(samples))
    assert (result.feasible == samples["feasible"]).mean() > 0.999
    broken = samples["broken"][~samples["feasible"]]
    assert set(broken) == set(lift.constraint_names)
    worst = np.take(lift.constraint_names, result.constraints.argmax(1))[broken.index]
    assert (worst == broken).mean() > 0.99
    assert samples.loc[samples["status"] != "ok", "peak_reaction_N"].isna().all()

    good = samples[samples["feasible"]].head(5)
    verified = lift.verify(good)
    assert verified.columns.equals(samples.columns) and verified.index.equals(good.index)
    np.testing.assert_allclose(verified["peak_reaction_N"], good["peak_reaction_N"], rtol=1e-4)
    assert analyze(lift.machine(good.iloc[0])).peak_drive == pytest.approx(verified["peak_drive_N"].iloc[0])


def test_optax_and_slsqp_reach_the_least_reaction_of_the_search(lift, tmp_path):
    front = lift.search(tmp_path, progress=False).front
    least = front["peak_reaction_N"].min()
    again = lift.evaluate(load_run(tmp_path).front).objectives
    np.testing.assert_allclose(again, front[["peak_reaction_N", "peak_drive_N"]], rtol=1e-4)

    found = lift.verify(minimize(**lift.to_scipy(weights=[1, 0]), method="SLSQP", tol=1e-10).x).iloc[0]
    assert found["feasible"] and found["peak_reaction_N"] == pytest.approx(least, rel=1e-3)

    def loss(x):
        result = lift.evaluate(x)
        return jnp.log(result.objectives[0]) + 3 * jnp.maximum(result.constraints + 1e-3, 0).sum()

    adam = optax.adam(optax.cosine_decay_schedule(0.01, 500))

    @jax.jit
    def step(x, state):
        updates, state = adam.update(jax.grad(loss)(x), state)
        return jnp.clip(x + updates, lift.lower, lift.upper), state

    x = jnp.asarray(lift.x0)
    state = adam.init(x)
    for _ in range(500):
        x, state = step(x, state)
    found = lift.verify(x).iloc[0]
    assert found["feasible"] and found["peak_reaction_N"] < 1.01 * least


def test_a_studys_front_holds_its_variables(tmp_path):
    problem = Problem(small_study.study, ["samples=20000", "effort=0"])
    assert problem.names == [f"variable_{joint}_{axis}_m" for joint in "ad" for axis in "xy"]
    run = problem.search(tmp_path, progress=False)
    verified = problem.verify(run.front)
    assert verified["feasible"].all()
    np.testing.assert_allclose(verified["peak_drive_Nm"], run.front["peak_drive_Nm"], rtol=1e-9)
    assert problem.machine(run.row("knee")).mechanism.l2 == pytest.approx(run.row("knee")["l2_m"])
    assert not set(score(small_study.study, run.front)) & set(problem.names)
    with pytest.raises(InputError, match="has no column variable_a_x_m"):
        problem.evaluate(run.front.drop(columns=problem.names))
    with pytest.raises(InfeasibleError, match="cannot make its motion"):
        problem.machine([0.9, 0.1, 0.95, 0.1])
    assert "<table" in run._repr_html_() and "<img" in run._repr_html_()


def test_an_angle_is_in_radians_beside_its_column_in_degrees(tmp_path):
    (path := tmp_path / "rocker.toml").write_text(ROCKER, encoding="utf-8")
    problem = Problem(path, ["free={drive.motor.travel=[90, 360]}"])
    assert (problem.names, problem.x0.tolist()) == (["variable_drive_motor_travel_rad"], [2 * np.pi])
    assert problem.verify([np.pi])["drive_motor_travel_deg"].tolist() == [180]


def test_results_show_in_a_notebook_and_names_stay_text(lift, tmp_path):
    (path := tmp_path / "<b>.toml").write_text(LIFT.read_text(encoding="utf-8"), encoding="utf-8")
    for result in (Problem(path), analyze(path), size_design(path)):
        html = result._repr_html_()
        assert "data:image/png" in html and "&lt;b&gt;" in html and "<b>" not in html
    html = lift.evaluate([lift.x0, lift.upper])._repr_html_()
    assert "end_joint_C_y.min" in html and "dead point" in html and "1e+12" not in html


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda lift: lift.evaluate(np.zeros((5, 4))),
            r"shape \(5, 4\). Give the 5 variables .* joint_P_x_m",
        ),
        (lambda lift: lift.evaluate(1.0), "Give the 5 variables"),
        (lambda lift: lift.sample(0), "sample: count: 0 is out of range"),
        (lambda lift: lift.sample(2.5), "not a whole number"),
        (lambda lift: lift.machine([lift.x0] * 2), "has 2 designs"),
        (lambda lift: lift.machine(lift.x0 * np.nan), "NaN"),
        (lambda lift: lift.verify(np.zeros((0, 5))), "has no design"),
        (lambda lift: lift.to_scipy(weights=[1]), "one for each of peak_reaction, peak_drive"),
        (lambda lift: Problem("press", kind="slider-sixbar"), 'Did you mean "slider-six-bar"'),
    ],
)
def test_a_mistake_is_named(lift, call, message):
    with pytest.raises(InputError, match=message):
        call(lift)
