from dataclasses import replace
from pathlib import Path

import pytest

from explore.analysis.stroke import analyze
from explore.errors import InputError
from explore.export.style import new_figure
from explore.report.stroke_plot import plot_drive, plot_motion, plot_reactions


@pytest.fixture(scope="module")
def lift():
    return analyze(Path(__file__).parents[3] / "examples/cylinder-lift.toml")


def highest(axes):
    return max(line.get_ydata().max() for line in axes.lines)


@pytest.mark.slow
def test_each_plot_fills_the_axes_that_it_is_given(lift):
    reactions, drive, motion = new_figure().subplots(3)
    assert plot_reactions(lift, reactions) is reactions
    assert plot_drive(lift, drive) is drive
    assert plot_motion(lift, motion, quantity="speed") is motion
    labels = [axes.get_ylabel() for axes in (reactions, drive, motion)]
    assert labels == ["reaction (kN)", "cylinder force (kN)", "speed of link 3 (rad/s)"]
    assert motion.get_xlabel() == "crank angle phi5 (deg)"
    assert [highest(reactions), highest(drive)] == pytest.approx(
        [lift.peak_reaction / 1e3, lift.peak_drive / 1e3]
    )
    assert reactions.get_ylim()[0] == 0


def test_a_second_design_keeps_the_unit_and_takes_another_colour(lift):
    light = replace(lift, fine_table=lift.fine_table.assign(drive_force_N=500.0))
    axes = plot_drive(light, plot_drive(lift))
    first, second = (line for line in axes.lines if line.get_marker() != "x")
    assert (axes.get_ylabel(), second.get_ydata()[0]) == ("cylinder force (kN)", 0.5)
    assert first.get_color() != second.get_color()


def test_an_unknown_quantity(lift):
    with pytest.raises(InputError, match="speed"):
        plot_motion(lift, quantity="sped")
