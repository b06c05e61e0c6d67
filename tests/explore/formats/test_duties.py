"""Reading and writing poses, duties, ratings and obstacles."""

import re
from pathlib import Path

import jax
import pytest

from explore import InputError, mechanism_text, read_mechanism

EXAMPLES = Path(__file__).parents[3] / "examples"
FILES = {
    "loader": EXAMPLES / "wheel-loader.job.toml",
    "excavator": EXAMPLES / "excavator.toml",
    "press": EXAMPLES / "servo-press.toml",
    "tailgate": EXAMPLES / "tailgate.job.toml",
}


@pytest.mark.parametrize("name", FILES)
def test_what_is_written_reads_back(name, tmp_path):
    machine = read_mechanism(FILES[name]).machine
    (path := tmp_path / "again.toml").write_text(mechanism_text(machine, 0.05), encoding="utf-8")
    (numbers, form), (again, form_again) = map(jax.tree.flatten, (machine, read_mechanism(path).machine))
    assert again == pytest.approx(numbers, rel=1e-12)
    assert [duty.name for duty in machine.duties] and form_again == form
    assert "format = 3" in path.read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("loader", ", link_bucket_turn = 40", "", "pose.racked: has 1 conditions, but needs one for each"),
        ("loader", "link_bucket_turn = 40", "link_buckit_turn = 40", "link_buckit_turn.*link_bucket_turn"),
        ("loader", "link_bucket_turn = 40", "joint_A_y = 2", "joint_A_y: is on the ground"),
        ("loader", 'from = "racked"', 'from = "dumped"', "pose: .*start from drawn"),
        ("loader", 'tilt_travel = "racked"', 'tilt_travel = "raked"', "pose.top.drive_tilt_travel.*racked"),
        ("loader", '["racked", "top"]', '["racked", "tops"]', "duty.raise.path.*top"),
        ("loader", '["racked", "top"]', '["racked", "top"]\nduration = [1, 2]', "duty.raise.duration"),
        ("loader", '["racked", "top"]', '["racked", "top"]\nlaw = "cubic"', "duty.raise.law.*cycloidal"),
        ("loader", 'path = ["drawn"]', 'path = ["drawn"]\nrows = 5', "rows: belongs to a leg"),
        ("loader", 'path = ["drawn"]', 'sweep = ["lift"]', "lift has no range. Add"),
        ("loader", 'path = ["drawn"]', "", "duty.breakout: needs either a path"),
        ("loader", "count = 2,", "count = 2, travel = 0.3,", "travel: follows from the poses"),
        ("loader", "[pump]", "[motion]\nduration = 3\n[pump]", "motion: is for one stroke"),
        ("loader", '"280 L/min"', "280", "pump.flow: .*Write its unit"),
        ("loader", '"90 mm", pressure = "280 bar"', '"90 mm", pressure = 280', "pressure: .*Write its unit"),
        ("loader", 'rod = "90 mm"', 'rod = "160 mm"', "rod: is as thick as the bore"),
        ("loader", ', bore = "160 mm", rod = "90 mm", pressure = "280 bar"', "", "limit of every drive"),
        ("loader", 'clear_of = ["bucket"]', 'clear_of = ["ground"]', "obstacle.tyre.clear_of"),
        ("loader", "[[1.1, 0.7]]", "[[0, 0], [1, 1], [1, 0], [0, 1]]", "outline: crosses itself"),
        ("excavator", "rows = 6", "rows = 6000", "rows: makes a grid of more than"),
        ("excavator", "rows = 6", "duration = 6", "duration: belongs to a path"),
        ("press", "0.35, 0.62", "0.65, 0.62", "duty.form.law: its travel must run one way"),
        ("press", "gear_ratio = 12", "bore = 0.1", "bore: belongs to a hydraulic cylinder"),
        ("press", "gear_ratio = 12", "speed_fluctuation = 0.1", "needs a drive that runs steadily"),
        ("tailgate", 'handle = "handle"', 'handle = "hinge"', "handle: hinge is the hinge"),
        ("tailgate", "compressed_force = 540", "compressed_force = 400", "Swap the two"),
    ],
)
def test_refusals_name_the_file_and_the_key(name, old, new, message, tmp_path):
    text = FILES[name].read_text("utf-8")
    assert old in text
    (path := tmp_path / "machine.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}.*{message}"):
        read_mechanism(path)
