import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from explore import size_design
from explore.detail.link_forces import Action
from explore.detail.members import placed_members
from kernels import Vec


def peaks(joints, *actions):
    return {
        member.name: pytest.approx([float(np.max(value)) for value in member[2:7]], abs=1e-9)
        for member, _, _ in placed_members(2, joints, actions)
    }


def test_two_opposed_loads_shear_a_beam_more_than_its_ends_do():
    # Length, tension, compression, shear, bending. The ends take 200 N; between the loads act 800 N.
    ends = {"A": Vec(), "D": Vec(1.0)}
    actions = [Action("A", ends["A"], Vec(0, 200.0)), Action("D", ends["D"], Vec(0, -200.0))]
    actions += [Action("up", Vec(0.6), Vec(0, 1000.0)), Action("down", Vec(0.4), Vec(0, -1000.0))]
    assert peaks(ends, *actions) == {"AD": [1, 0, 0, 800, 80]}


def test_an_overhang_is_an_arm_and_bends_the_beam_at_its_root():
    ends = {"A": Vec(), "D": Vec(2.0)}
    actions = [Action("A", ends["A"], Vec(0, -150.0)), Action("D", ends["D"], Vec(0, 250.0))]
    actions += [Action("hook", Vec(5.0), Vec(0, -60.0)), Action("rope", Vec(5.0), Vec(0, -40.0))]
    assert peaks(ends, *actions) == {"AD": [2, 0, 0, 150, 300], "arm to hook": [3, 0, 0, 100, 300]}


def test_a_three_joint_link_is_a_beam_along_its_longest_side():
    # BC is 4 m long, and A stands 1 m off its middle. 100 N along BC at A put a couple of 100 N·m on it,
    # which the ends hold with 25 N each: 50 N·m on either side. B takes the 100 N, as a thrust.
    joints = {"A": Vec(), "B": Vec(1.0, -2.0), "C": Vec(1.0, 2.0)}
    forces = {"A": Vec(0, -100.0), "B": Vec(-25.0, 100.0), "C": Vec(25.0, 0)}
    actions = [Action(name, joints[name], forces[name]) for name in joints]
    assert peaks(joints, *actions) == {"BC": [4, 0, 100, 25, 50], "arm to A": [1, 0, 0, 100, 100]}


def test_friction_in_a_pin_bends_a_plain_bar():
    ends = {"A": Vec(), "D": Vec(1.0)}
    actions = [Action("A", ends["A"], Vec(-900.0), 0, 3.0), Action("D", ends["D"], Vec(900.0), 0, 3.0)]
    assert peaks(ends, *actions) == {"AD": [1, 900, 0, 0, 3]}


@given(st.permutations(range(4)), st.floats(0.1, 0.45), st.floats(0.55, 0.9))
def test_the_order_of_the_actions_hides_no_stretch_of_a_beam(order, near, far):
    # Between the inner loads the beam is pulled with 20 N, and sheared by 1000 N less an end's force.
    ends, held = {"A": Vec(), "D": Vec(1.0)}, 1000 * (far - near)
    actions = [Action("A", ends["A"], Vec(50.0, held)), Action("D", ends["D"], Vec(-50.0, -held))]
    actions += [Action("up", Vec(far), Vec(70.0, 1000.0)), Action("down", Vec(near), Vec(-70.0, -1000.0))]
    found = peaks(ends, *(actions[place] for place in order))
    assert found == {"AD": [1, 20, 50, max(held, 1000 - held), held * max(near, 1 - far)]}


@pytest.mark.parametrize("point", ["[1.2, 1]", "[0.5, 0.6]", "[-3, 0.4]"])
def test_a_tracked_point_changes_no_moment(point, tmp_path):
    (tmp_path / "m.toml").write_text(f"""
        kind = "linkage"
        joints = {{ O = [0, 0], K = [1, 0], A = [0, 0.4], B = [1, 0.4], P = {point} }}
        links = {{ ground = ["O", "K"], crank = ["O", "A"], bar = ["A", "B", "P"], rocker = ["K", "B"] }}
        drive.motor = {{ link = "crank", travel = 30 }}
        mass.bar = {{ mass = 10, centre = [0.5, 0.4], inertia = 0.8333333 }}
    """)
    moments = size_design(tmp_path / "m.toml").members["bending_Nm"].filter(like="bar")
    assert moments.to_dict() == pytest.approx({"bar AB": 10 * 9.80665 / 8}, rel=1e-3)
