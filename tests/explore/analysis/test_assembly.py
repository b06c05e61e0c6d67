import math
import re
from dataclasses import replace
from pathlib import Path

import pytest

from explore.analysis.assembly import assemble, crank_range, list_modes
from explore.errors import InfeasibleError, InputError
from explore.formats.mechanism import read_mechanism
from kernels import FourBar, Machine, Motion, SixBar

CASES = Path(__file__).parents[2] / "cases"


def case(name, **changes):
    return replace(read_mechanism(CASES / f"{name}.toml").machine, **changes)


@pytest.mark.slow
@pytest.mark.parametrize("hint", [{"phi3": 1.6}, {"phi3": 1.6 - 2 * math.tau}, {"phi1": -0.9}])
def test_the_nearest_mode_is_made_exact(hint):
    assembly = assemble(case("six-modes", assembly=hint), "f").assembly
    expected = {"phi1": math.radians(-49.9736974311), "phi3": math.radians(94.0594582888)}
    assert assembly == pytest.approx(expected, abs=1e-10)


@pytest.mark.slow
def test_each_offered_line_picks_its_mode(tmp_path):
    with pytest.raises(InputError, match=r"f.toml: .* 6 modes .* is missing") as error:
        assemble(case("six-modes"), "f.toml")
    lines = re.findall(r".*# mode \d", str(error.value))
    assert len(lines) == 6
    for index, line in enumerate(lines):
        (tmp_path / "f.toml").write_text(f"{(CASES / 'six-modes.toml').read_text()}\n[assembly]\n{line}\n")
        assert list(list_modes(tmp_path / "f.toml")["selected"]) == [row == index for row in range(6)]


def test_a_hint_midway_between_two_modes_is_refused():
    with pytest.raises(InputError, match="does not tell them apart"):
        assemble(case("six-modes", assembly={"phi3": math.radians((171.78 + 175.73) / 2)}), "f")


@pytest.mark.parametrize("turns", [0, 1, -2])
def test_a_lock_between_steps_is_found(turns):
    motion = Motion(math.radians(145) + turns * math.tau, 0.0)
    low, high = crank_range(assemble(case("gap-between-steps", motion=motion), "f"))
    assert [math.degrees(end) - 360 * turns for end in (low, high)] == pytest.approx(
        [-177.8, 177.8], abs=0.05
    )


def test_a_close_branch_is_no_lock():
    assert crank_range(assemble(case("close-branches"), "f")) == (-math.inf, math.inf)


def test_where_it_assembles_instead():
    double_rocker = FourBar(l0=4, l2=1, l3=4, l5=3)  # The law of cosines gives acos(2/3) and 90°.
    with pytest.raises(InfeasibleError, match=r"phi5 = 0°.*from -90° to -48.19° and from 48.19° to 90°"):
        assemble(Machine(double_rocker, Motion(0, 1), {}), "f")
    with pytest.raises(InfeasibleError, match="at any crank angle"):
        assemble(Machine(replace(double_rocker, l0=40), Motion(0, 1), {}), "f")


def test_a_position_that_cannot_move_has_a_range_of_one_angle():
    stretched = Machine(FourBar(l0=6, l2=2, l3=3, l5=1), Motion(0, 1), {})
    assert crank_range(assemble(stretched, "f")) == (0, 0)


def test_a_parallelogram_is_refused():
    mechanism = SixBar(l0=4, l1=1, l1s=2, alpha1=-1, l2=3, l3=1, l3s=2, alpha3=1, l4=3, l5=1)
    with pytest.raises(InfeasibleError, match=r"degenerate.*parallelogram.*endless solutions"):
        list_modes(Machine(mechanism, Motion(0, 1), {}))
