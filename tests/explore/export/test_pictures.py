import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from PIL import Image, ImageSequence

from explore.detail.sizing import size_design
from explore.export.pictures import FRAME_MS, FRAMES, loop_poses, scheme_figure, write_gif
from explore.export.positions import StrokePositions, solve_positions
from explore.export.scheme_shapes import scheme_shapes
from explore.formats.mechanism import read_mechanism
from kernels import Load, Mass, VariableLoad, Vec


@pytest.fixture(scope="module")
def lift():
    machine = read_mechanism(Path(__file__).parents[3] / "examples/cylinder-lift.toml").machine
    return solve_positions(machine, "lift", (-1, -2, 3, 2))


def circling(turns):
    angles = np.linspace(0, turns * math.tau, 361)
    return StrokePositions("crank", None, {}, {"A": np.column_stack([np.cos(angles), np.sin(angles)])}, {})


def test_a_closed_loop_goes_round_once_at_even_steps():
    assert loop_poses(circling(1)) == list(range(0, 360, 6))
    assert loop_poses(circling(2)) == list(range(0, 180, 3))
    assert loop_poses(circling(0)) == [0]


def test_an_open_stroke_goes_there_and_back():
    poses = loop_poses(circling(0.99))
    assert (poses[0], max(poses)) == (0, 360)
    assert poses[1:] == poses[:0:-1]


def test_the_paths_follow_the_joints_and_the_load(lift):
    assert set(lift.paths) == {"A", "D", "load 1"}
    assert lift.paths["A"][-1] == pytest.approx(
        [1.5 * math.cos(math.radians(50)), 1.5 * math.sin(math.radians(50))]
    )
    assert np.hypot(*(lift.paths["load 1"] - lift.paths["A"]).T) == pytest.approx(0.5)


def test_the_scheme_is_to_scale_and_shows_the_envelope(lift):
    figure = scheme_figure(lift)
    figure.draw_without_rendering()
    (axes,) = figure.axes
    (envelope,) = (patch for patch in axes.patches if patch.get_gid() == "envelope")
    box = envelope.get_window_extent()
    assert box.width == pytest.approx(box.height)
    assert all(axes.bbox.contains(*corner) for corner in box.corners())


@pytest.mark.slow
def test_sized_bodies_come_in_plane_order_with_true_pins_and_a_counterweight(lift):
    weight = Mass(50.0, 1.0, Vec(-0.5, 0.0))
    wind = VariableLoad((Load(3, Vec(100.0), Vec(0.5)),), (0.0, 1.0), spread=True)
    machine = replace(lift.machine, masses={5: weight}, counterweights={5: weight}, variable_loads=(wind,))
    sizing = size_design(machine)
    shapes = scheme_shapes(machine, lift.pose(-1), sizing=sizing)
    roles = {5: "crank body", "cylinder": "strut body", 2: "link body", 3: "link body"}
    planes = sizing.stack.planes
    assert [it.role for it in shapes if it.role.endswith("body")] == [
        roles[it] for it in sorted(planes, key=planes.get)
    ]
    assert sorted(2 * it.radius for it in shapes if it.role == "pin") == sorted(sizing.pins["diameter_m"])
    (symbol,), (boom,) = ([it for it in shapes if it.role == role] for role in ("weight", "crank body"))
    assert symbol.centre == pytest.approx(-lift.paths["A"][-1] / 3)
    assert shapely.Polygon(boom.points).contains(shapely.LineString([symbol.centre, lift.paths["A"][-1]]))
    plain = scheme_shapes(lift.machine, lift.pose(-1))
    assert [it for it in shapes if it.role == "load"] == [it for it in plain if it.role == "load"]


@pytest.mark.slow
def test_the_animation_is_small_moves_and_loops(lift, tmp_path):
    write_gif(lift, tmp_path / "lift.gif")
    assert (tmp_path / "lift.gif").stat().st_size < 500_000
    with Image.open(tmp_path / "lift.gif") as gif:
        assert gif.info["loop"] == 0
        frames = [
            (np.asarray(frame.convert("L")), frame.info["duration"]) for frame in ImageSequence.Iterator(gif)
        ]
    assert sum(duration for _, duration in frames) == FRAMES * FRAME_MS
    images = [image for image, _ in frames]
    assert np.array_equal(images[1], images[-1])
    assert not np.array_equal(images[0], images[FRAMES // 2])
    assert all(image[[0, -1]].min() > 245 and image[:, [0, -1]].min() > 245 for image in images)
