"""`assur4 doctor`."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

from explore import diagnosis
from explore.cli import app


@pytest.mark.slow
def test_a_sound_machine_gets_its_devices_versions_checks_and_rates(monkeypatch):
    monkeypatch.setattr(diagnosis, "KIND", "slider-crank")
    result = CliRunner().invoke(app, ["doctor"])
    assert result.exit_code == 0, result.output
    for words in (
        "jax 0.",
        "llvmlite",
        "2 CPU cores",
        "CPU: all 3 agree",
        "program on the CPU: all 3 agree",
        "sized: ",
    ):
        assert words in result.output
    assert f"{Path.home()}/" not in result.output


@pytest.mark.skipif("__import__('jax').default_backend() != 'cpu'")
def test_each_thing_that_fails_is_told_and_the_report_goes_on(monkeypatch):
    monkeypatch.setattr(diagnosis, "_self_check", lambda *_: 1 / 0)
    monkeypatch.setattr(diagnosis, "_rate", lambda *_: "1,000")
    result = CliRunner().invoke(app, ["doctor", "--device", "gpu"])
    assert result.exit_code == 1
    assert "FAILED: --device gpu: JAX finds no GPU" in result.output
    assert "CPU: FAILED: ZeroDivisionError" in result.output and result.output.endswith("sized: 1,000\n")
