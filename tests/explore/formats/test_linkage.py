import math
import re
from pathlib import Path

import numpy as np
import pytest

from explore import InputError, analyze, read_mechanism
from explore.analysis.assembly import survey_modes
from kernels.linkage.topology import MOST_LINKS

LINKAGES = Path(__file__).parents[2] / "linkages"
FOUR_BAR = """
format = 2
kind = "linkage"
[joints]
O = [0, 0]
K = [3, 0]
A = [0, 1]
B = [3.2, 2]
[links]
ground = ["O", "K"]
crank = ["O", "A"]
coupler = ["A", "B"]
rocker = ["K", "B"]
[drive.motor]
link = "crank"
travel = 90
"""


@pytest.fixture
def write(tmp_path):
    def written(*changes, more="", text=FOUR_BAR):
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "mine.toml").write_text(text + more, encoding="utf-8")
        return tmp_path / "mine.toml"

    return written


FIVE_BAR = (
    "[links]",
    "C = [1.5, 2.5]\n[links]",
    'coupler = ["A", "B"]',
    'left = ["A", "C"]\nright = ["C", "B"]',
)
PARALLEL = (
    "[3.2, 2]",
    "[3, 1]\nG = [1, 0]\nC = [1, 1]",
    '"O", "K"',
    '"O", "K", "G"',
    '"A", "B"]',
    '"A", "B", "C"]',
)


@pytest.mark.parametrize(
    ("changes", "more", "message"),
    [
        (
            FIVE_BAR,
            "",
            r"drive: .*2 degrees of freedom and 1 drive\. 1 drive missing.*loose: left, right, rocker\.",
        ),
        ((), '[drive.second]\nlink = "rocker"', r"drive: .*1 drive spare, among: motor, second"),
        (
            ("[drive", 'brace = ["A", "K"]\n[drive'),
            "",
            r"1 drive spare.*rigid with the ground: crank, coupler, rocker, brace",
        ),
        (("[drive", 'twin = ["A", "B"]\n[drive'), "", r"links: .*redundant: coupler, twin .*cannot share"),
        (
            (*PARALLEL, "[drive", 'third = ["G", "C"]\n[drive'),
            "",
            r"links: .*redundant: .*third.*cannot share",
        ),
        (('[drive.motor]\nlink = "crank"\ntravel = 90', ""), "", r"1 drive missing.*crank, coupler, rocker"),
        (('"K", "B"', '"K", "Bb"'), "", r'links.rocker: "Bb" is unknown. Did you mean "B"\?'),
        (('link = "crank"', 'link = "crnak"'), "", r'drive.motor.link: .*Did you mean "crank"'),
        ((), "[mass.copler]\nmass = 1", r'mass.copler: .*Did you mean "coupler"'),
        (("[3.2, 2]", "[0, 1]"), "", r"joints.B: is at the same place as A"),
        (("[3.2, 2]", "[1.5, 0.5]"), "", r"joints: .*dead point.*coupler, rocker"),
        (("[links]", "Z = [5, 5]\n[links]"), "", r"joints.Z: is on no link"),
        (("ground =", "frame ="), "", r"links.ground: is missing"),
        ((), '[lengths]\n"A B" = 9\n"K B" = 2\n"O A" = 1', r'lengths: cannot close.*"A B" by'),
        ((), '[lengths]\n"A K" = 3', r"A and K must be two joints of one link"),
        ((), '[lengths]\n"O K" = 4', r"stay on the ground, 3 m apart"),
        ((), '[lengths]\n"A Bb" = 4', r'Did you mean "B"'),
        (
            (),
            '[[load]]\nlink = "crank"\nforce = [1, 0]\nat = "B"',
            r"load\[1\].at: B is on coupler and rocker, not on crank",
        ),
        ((), '[[load]]\nlink = "crank"\nforce = [1, 0]', r"load\[1\].at: is missing"),
        (("travel", 'between = ["O", "B"]\ntravel'), "", r"drive.motor: has link and between"),
        (('link = "crank"', 'between = ["O", "A"]'), "", r"both on crank"),
        (("travel = 90", 'travel = "2 m"'), "", r"drive.motor.travel"),
        ((), '[slider.a]\nlink = "crank"\nat = "A"\ndirection = 0', r"slider.a: has the name of a joint"),
        (
            ("[drive", "".join(f"l{n} = []\n" for n in range(MOST_LINKS)) + "[drive"),
            "",
            f"limit of {MOST_LINKS}",
        ),
        (('"linkage"', '"four-bar"'), "", r'kind: must be "linkage"'),
    ],
)
def test_a_fault_is_named(write, changes, more, message):
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        read_mechanism(write(*changes, more=more))


def place(table, name):
    return (table[f"joint_{name}_x_m"] + 1j * table[f"joint_{name}_y_m"]).to_numpy()


def test_lengths_move_a_sketch_to_its_own_mode_and_take_its_points_along(write):
    more = (
        '[lengths]\n"O A" = 1.2\n"A B" = "3500 mm"\n"b k" = 2.5\n[mass.crank]\nmass = 1\ncentre = [0.1, 0.5]'
    )
    analysis = analyze(write(more=more))
    a, b = (place(analysis.table, name)[0] for name in "AB")
    assert [a, abs(b - a), abs(b - 3)] == pytest.approx([1.2j, 3.5, 2.5], abs=1e-12) and b.imag > 2
    centre = analysis.machine.masses["crank"].centre
    assert (centre.x, centre.y) == pytest.approx((0.1, 0.6))


def test_one_length_moves_both_its_ends_least(write):
    """A may only move along the crank, so the nearest drawing has B's move along the coupler."""
    table = analyze(write(more='[lengths]\n"A B" = 3.6')).table
    a, b = (place(table, name)[0] for name in "AB")
    along, moved = (b - a) / 3.6, b - (3.2 + 2j)
    assert [a.real, abs(along), (moved / along).imag] == pytest.approx([0, 1, 0], abs=1e-7)
    assert a.imag - 1 == pytest.approx(-abs(moved) * along.imag, abs=1e-7)


def test_jansens_numbers_from_a_rough_sketch(write):
    text = (LINKAGES / "jansen-leg.toml").read_text(encoding="utf-8")
    rough = re.sub(
        r"(?m)^([B-E]|foot) = \[(.*), (.*)\]",
        lambda it: f"{it[1]} = [{float(it[2]):.1f}, {float(it[3]):.1f}]",
        text,
    )
    lengths = {"O A": 15, "A B": 50, "A C": 61.9, "K B": 41.5, "K D": 40.1, "B D": 55.8, "K C": 39.3}
    lengths |= {"D E": 39.4, "C E": 36.7, "C foot": 49, "E foot": 65.7}
    more = "\n[lengths]\n" + "".join(f'"{ends}" = "{length} cm"\n' for ends, length in lengths.items())
    found, exact = (
        analyze(path).table for path in (write(text=rough, more=more), LINKAGES / "jansen-leg.toml")
    )
    np.testing.assert_allclose(place(found, "foot"), place(exact, "foot"), atol=1e-4)


def test_lengths_may_put_three_joints_in_line(write):
    more = '[lengths]\n"A P" = 1.5\n"P B" = 2\n"A B" = 3.5'
    table = analyze(
        write("[links]", "P = [1.4, 1.6]\n[links]", '"A", "B"]', '"A", "B", "P"]', more=more)
    ).table
    a, b, p = (place(table, name) for name in "ABP")
    np.testing.assert_allclose(p, a + (b - a) * 1.5 / 3.5, atol=1e-5)


@pytest.mark.parametrize("over", ["motor", "crank", "drive_motor_travel_deg", "drive.motor"])
def test_units_and_a_load_table(write, over):
    load = f'[[load]]\nlink = "crank"\nover = "{over}"\ntable.position = [0, 90]\ntable.moment = [0, 900]\n'
    spring = '[spring.bar]\nlink = "crank"\nrate = 2\nfree_turn = 30\n'
    table = analyze(write(more=f'{load}{spring}[units]\nlength = "mm"\nforce = "kN"')).table
    angle = table["drive_motor_travel_deg"]
    np.testing.assert_allclose(table["drive_motor_torque_Nm"], -10 * angle + 2 * (angle - 30), atol=1e-9)
    assert table["joint_K_x_m"][0] == 0.003


def test_a_torsion_spring_counts_whole_turns(write):
    """A drag link's follower turns as often as its crank."""
    changes = ("[3, 0]", "[0.3, 0]", "[3.2, 2]", "[1.2, 0.7]", "travel = 90", "travel = 720")
    table = analyze(write(*changes, more='[spring.bar]\nlink = "rocker"\nrate = "1 N*m/rad"')).table
    assert table["spring_bar_torque_Nm"].iloc[-1] == pytest.approx(-4 * math.pi)
    work = np.trapezoid(table["drive_motor_torque_Nm"], np.radians(table["drive_motor_travel_deg"]))
    assert work == pytest.approx((4 * math.pi) ** 2 / 2, rel=1e-3)


def chain(dyads):
    """Rockers in a row, each tied to the one before."""
    joints = "".join(
        f"K{n} = [{n}, 0]\nA{n} = [{n + 0.03 * (n % 3)}, {1 + 0.02 * n}]\n" for n in range(dyads + 1)
    )
    links = "".join(f'rocker{n} = ["K{n}", "A{n}"]\n' for n in range(dyads + 1))
    links += "".join(f'tie{n} = ["A{n}", "A{n + 1}"]\n' for n in range(dyads))
    ground = [f"K{n}" for n in range(dyads + 1)]
    drive = '[drive.motor]\nlink = "rocker0"\ntravel = 20\n'
    return f'kind = "linkage"\n[joints]\n{joints}[links]\nground = {ground}\n{links}{drive}'


def test_as_many_links_as_the_limit(write):
    last = (MOST_LINKS - 2) // 2
    analysis = analyze(write(text=chain(last), more=f'[[load]]\nlink = "rocker{last}"\nmoment = 1'))
    table = analysis.fine_table
    ratio = np.gradient(table[f"link_rocker{last}_turn_deg"], table["drive_motor_travel_deg"], edge_order=2)
    assert len(analysis.machine.mechanism.topology.links) == MOST_LINKS
    np.testing.assert_allclose(table["drive_motor_torque_Nm"], -ratio, rtol=1e-6)


def test_modes_say_what_they_could_not_prove(monkeypatch):
    monkeypatch.setattr("kernels.assembly.linkage_modes.MOST_PATHS", 16)
    monkeypatch.setattr("explore.analysis.drawn_modes.drive_range", lambda machine: (0.0, 0.0))
    text = survey_modes(read_mechanism(LINKAGES / "double-butterfly.toml").machine, "file").text
    assert (
        re.search(r"Could not prove .* class V group .*: 16 of its 64 paths", text) and "complete" not in text
    )
