"""Each mistake in a study script is reported with its line or field, and a cure."""

import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from explore.cli import app

HAMMER, ARM = (Path(__file__).parents[3] / "examples" / name for name in ("hammer.py", "arm.py"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "right", "wrong", "message"),
    [
        (ARM, "-> Machine:", "-> Machine", "line {line}: expected ':'"),
        (ARM, "from math", "from maths", "line {line}: there is no module maths"),
        (ARM, 'if __name__ == "__main__":\n    ', "", "line {line}: main.* Put it under"),
        (ARM, '(40, "kg"', '(40, "kgs"', 'requirements.payload: "kgs" is no unit .* Did you mean "kg"'),
        (ARM, '"deg"', '"rad"', 'variables.turn5: "rad" is no unit'),
        (ARM, '"seven-bar"', '"sevenbar"', 'kinds: "sevenbar" is no kind. Did you mean "seven-bar"'),
        (ARM, '("seven-bar",)', '("seven-bar")', "kinds: a tuple or list is needed"),
        (ARM, "high=0.01", 'high="10 mm"', 'measures.path_error: "10 mm" is not a number'),
        (ARM, "job.payload", "job.paylod", 'line {line}: machine: .* Did you mean "payload"'),
        (ARM, '"ABCDEK"', '"ABCDK"', r'line \d+: design: there is no "E"'),
        (ARM, ', "grip_y": "m"', "", "extras: lacks grip_y"),
        (ARM, ', "grip_y": grip.y', "", "design: leaves out the extra grip_y"),
        (ARM, "return Machine(", "Machine(", "machine: a Machine is needed here, not NoneType"),
        (ARM, '"margin"', '"margn"', 'limits: "margn" is no measure'),
        (HAMMER, '("impact_speed", ', '("impact", ', 'objectives: .* Did you mean "impact_speed"'),
        (HAMMER, ".y[-1]", ".y", r"measures.impact_speed: has the shape \[pose, design\]"),
        (HAMMER, ".y[-1]", ".y.min()", r"measures.impact_speed: has the shape \[\]"),
        (HAMMER, "abs(slide", '__import__("numpy").abs(slide', "line {line}: design: .*jax.numpy, not NumPy"),
        (HAMMER, "fallen**2", "math.exp(fallen)", "line {line}: machine: .*jax.numpy, not math"),
        (HAMMER, "fallen**2", "max(fallen, 0)", "line {line}: machine: .*jnp.where"),
    ],
)
def test_a_mistake_is_named_with_its_place_and_cure(example, right, wrong, message, tmp_path, monkeypatch):
    monkeypatch.setattr("explore.runtime.prepare_process", lambda: None)
    text, script = example.read_text(encoding="utf-8"), tmp_path / "mine.py"
    script.write_text(text.replace(right, wrong, 1), encoding="utf-8")
    result = CliRunner().invoke(app, ["run", str(script), "--quick", "--out", str(tmp_path / "run")])
    line = text[: text.index(right)].count("\n") + 1
    assert result.exit_code == 2, result.output
    assert re.match(f"Error: {re.escape(str(script))}: {message.format(line=line)}", result.output)
    assert not (tmp_path / "run").exists()
