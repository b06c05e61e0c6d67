"""A table over an angle repeats with its own whole number of turns."""

import math

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from explore import analyze
from kernels import FourBar, LoadTable, Machine, Mass, Motion, SliderCrank, Vec, solve_stroke


def table(degrees, moments, over="phi5", link=5):
    return LoadTable(link, over, np.radians(degrees), moment=np.array(moments, float))


@given(st.integers(1, 4), st.floats(-720, 720), st.floats(0, 20), st.floats(0.01, 0.9), st.integers(-5, 5))
def test_whole_periods_change_nothing(turns, first, gap, share, periods):
    load = table([first, first + 360 * turns - gap], [0, 1])
    angle = math.radians(first + share * 360 * turns)
    assert load.reading(np.array(angle + periods * turns * math.tau)) == pytest.approx(angle, abs=1e-9)


def test_a_margin_that_repeats_the_start_adds_no_turn():
    padded = table([-10, 0, 100, 350, 360, 370], [0, 0, 10, 0, 0, 1])
    late_pulse = table([0, 350, 380, 400], [0, 0, 10, 0])
    assert np.degrees([it.reading(np.radians(460)) for it in (padded, late_pulse)]) == pytest.approx(
        [100, 460]
    )


@pytest.mark.slow
def test_a_four_stroke_engine_fires_every_second_turn():
    gas = LoadTable(3, "phi5", np.radians([0, 360, 380, 540, 720]), Vec(np.array([0, 0, -2e4, 0, 0])))
    machine = Machine(
        SliderCrank(0.235, 0.055), Motion(0.0, 4 * math.tau, 170.0), {"slide": 0.29}, (gas,), {3: Mass(2.1)}
    )
    torque = analyze(machine).table.query("case == 'step'")["drive_torque_Nm"].to_numpy()
    np.testing.assert_allclose(torque[720:], torque[:721], atol=1e-8)
    assert torque[400] < -600 and torque[760] > 100 and abs(torque[720:1080].mean()) < 1e-8


@pytest.mark.slow
def test_the_turns_of_an_undriven_link_count():
    """Both cranks of a drag link turn fully, and the drive does the work of the moment on the second."""
    brake = table([0, 400, 500, 600, 720], [0, 0, -90, 0, 0], "phi3", 3)
    machine = Machine(FourBar(1.0, 3.0, 3.0, 3.0), Motion(0.0, 4 * math.tau), {"phi3": 1.2}, (brake,))
    mean = 90 * 100 / 720
    exact = analyze(machine)
    assert np.trapezoid(exact.fine_table["drive_torque_Nm"], exact.progress) == pytest.approx(mean, rel=1e-4)
    stroke = jax.jit(lambda it: solve_stroke(it, 361))(exact.machine)
    assert stroke.states.drive[1:].mean() == pytest.approx(mean, rel=1e-2)
    assert stroke.peak_drive == pytest.approx(exact.peak_drive, rel=1e-3)
