import base64
import gzip
import json

import jax
import numpy as np
import pytest

from explore.report.details import pack_details
from explore.report.page import write_report

STUDIES = ["press", "chassis", "crane"]


def read_back(details):
    designs = json.loads(gzip.decompress(base64.b64decode(details.packed)))
    return {
        int(number): {name: steps[0] * np.cumsum(steps[1:]) for name, steps in design["series"].items()}
        | {"cases": np.array(list(design["cases"]))}
        for number, design in designs.items()
    }


@pytest.mark.parametrize("name", STUDIES)
def test_the_packed_poses_are_the_kernels(name, stored_run):
    run = stored_run(name)
    designs = read_back(pack_details(run, 10**7))
    assert list(designs) == run.front["design"].tolist()
    for number, series in designs.items():
        steps = run.strokes[(run.strokes["design"] == number) & (run.strokes["case"] == "step")]
        for column in ("joint_D_y_m", "reaction_A_x_N", "load1_y_N", "load1_at_x_m", "load1_at_y_m"):
            error = series[column][series["cases"] == "s"] - steps[column]
            assert abs(error).max() <= 1e-4 * abs(series[column]).max() + 1e-6


def test_the_cylinders_pins_give_the_fronts_cylinder_stroke(stored_run):
    run = stored_run("crane")
    for number, series in read_back(pack_details(run, 10**7)).items():
        length = np.hypot(
            *(series[f"joint_lug_{axis}_m"] - series[f"joint_anchor_{axis}_m"] for axis in "xy")
        )
        assert np.ptp(length) == pytest.approx(run.row(number)["cylinder_stroke_m"], abs=1e-3)


@pytest.mark.slow
def test_less_room_thins_poses_then_designs_and_keeps_the_peaks(crowded_run):
    run = crowded_run
    details, whole = [pack_details(run, 10**7)], None
    while details[-1].designs:
        room = len(details[-1].packed) - 1
        designs = read_back(details[-1])
        whole = whole or designs
        assert run.row("knee")["design"] in designs
        for number, series in designs.items():
            peak = abs(whole[number]["drive_torque_Nm"]).max()
            assert abs(series["drive_torque_Nm"]).max() == peak
            assert series["progress"][[0, -1]] == pytest.approx([0, 1])
        details.append(pack_details(run, room))
        assert len(details[-1].packed) <= room
    assert [(found.stride, found.designs) for found in details[:4]] == [
        (n, len(run.front)) for n in (1, 2, 3, 4)
    ]
    assert 0 < details[4].designs < len(run.front)


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_writing_a_report_runs_no_jax_program(name, stored_run):
    run = stored_run(name)
    with jax.transfer_guard("disallow_explicit"):
        write_report(run)
        with pytest.raises(jax.errors.JaxRuntimeError, match="Disallowed"):
            jax.numpy.hypot(1.0, np.ones(2))
    assert sorted(path.name for path in run.folder.iterdir()) == ["pareto.png", "report.html"]
