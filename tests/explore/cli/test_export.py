import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import ezdxf
import pandas as pd
import pytest
from typer.testing import CliRunner

from explore.cli import app
from explore.export.exporting import FORMATS, export_design
from explore.formats.mechanism import read_mechanism
from explore.runs.records import MeasureRecord, StudyRecord
from explore.runs.run import Run, save_run

ROOT = Path(__file__).parents[3]
LIFT = (ROOT / "examples/cylinder-lift.toml").read_text(encoding="utf-8")
TEXTS = [LIFT.replace("l2 = 450", f"l2 = {post}") for post in (450, 460, 470)]
FRONT = pd.DataFrame(
    {
        "design": [1, 2, 3],
        "kind": "four-bar",
        "links": 4,
        "peak_reaction_N": [1, 2, 9.0],
        "peak_drive_N": [9, 2, 1 / 3],
    }
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A run of three lifts in `run`, and the first as `Lift.TOML`."""
    monkeypatch.setattr("explore.runtime.prepare_process", lambda: None)
    monkeypatch.chdir(tmp_path)
    measures = {name: MeasureRecord(name, "N") for name in ("peak_reaction", "peak_drive")}
    study = StudyRecord("lift", "Lift", ["four-bar"], list(measures), measures, [], None, 0)
    box = {"envelope_left_m": -1.0, "envelope_bottom_m": -2.0, "envelope_right_m": 3.0, "envelope_top_m": 2.5}
    designs = pd.DataFrame({"design": [1, 2, 3], "mechanism": TEXTS, **box})
    save_run(Run(Path("run"), FRONT, study, {}, designs, FRONT, FRONT))
    Path("Lift.TOML").write_text(LIFT, encoding="utf-8")


def export(*arguments, status=0):
    result = CliRunner().invoke(app, ["export", *arguments])
    assert result.exit_code == status, result.output
    return result.output


@pytest.mark.parametrize(("design", "row"), [("3", 2), ("knee", 1), ("four-bar:first", 0)])
def test_a_design_as_a_mechanism_file(design, row):
    export("run", "--design", design, "--out", "run/chosen.toml")
    assert Path("run/chosen.toml").read_text(encoding="utf-8") == TEXTS[row]


def test_a_file_is_written_afresh_and_what_is_dropped_is_named():
    Path("Lift.TOML").write_text(f"{LIFT}\n[sizing]\nyield_safety = 3\n", encoding="utf-8")
    assert "[sizing] is left out" in export("Lift.TOML", "--out", "si.toml")
    assert read_mechanism("si.toml").machine.mechanism == read_mechanism("Lift.TOML").machine.mechanism


def test_the_front_or_a_row_as_csv():
    export("run", "--out", "front.csv")
    pd.testing.assert_frame_equal(pd.read_csv("front.csv"), FRONT)
    export("run/pareto.parquet", "--design", "last", "--out", "row.csv")
    assert pd.read_csv("row.csv")["design"].tolist() == [3]


@pytest.mark.slow
def test_drawings_of_a_run_show_its_envelope():
    export("run", "--design", "2", "--out", "scheme.svg")
    assert ElementTree.parse("scheme.svg").find(".//*[@id='envelope']") is not None
    assert "not sized" in export("run", "--design", "2", "--out", "parts.dxf", "--hole", "20 mm")
    (envelope,) = ezdxf.readfile("parts.dxf").modelspace().query('*[layer=="ENVELOPE"]')
    assert envelope.get_points("xy")[::2] == [(-1000, -2000), (3000, 2500)]


def test_a_design_that_locks_is_not_drawn():
    Path("Lift.TOML").write_text(LIFT.replace("stop = 50", "stop = 89"), encoding="utf-8")
    assert "Lift.TOML: the crank locks" in export("Lift.TOML", "--out", "lift.gif", status=3)
    assert not Path("lift.gif").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --out a.svg", "run: --design: is missing. Add a number from 1 to 3"),
        ("run --design 4 --out a.toml", "there is no 4"),
        ("Lift.TOML --design 1 --out a.svg", "Lift.TOML: --design: this is one design already"),
        ("Lift.TOML --out a.csv", "has no front"),
        ("Lift.TOML --out a.iges", "End the name in .toml, .dxf, .step"),
        ("Lift.TOML --out a.step --hole 20mm", "size the holes of a .dxf"),
        ("Lift.TOML --out a.toml --set yield_safety=3", "--set sizes the parts of a drawing"),
        ("bare.toml --out a.step", "load: there is none to size the parts for"),
        ("Lift.TOML --out run/../Lift.TOML", "the design is read from this file"),
        ("run --design 1 --out run/study.toml", "one of a run's own files"),
        ("Lift.TOML --out run/pareto.png", "one of a run's own files"),
        ("nowhere --design 1 --out a.svg", "nowhere: no such folder"),
        ("run/cloud.parquet --design 1 --out a.svg", "is not a mechanism file"),
        ("Lift.TOML --out a.dxf --hole 20", "--hole: is 20000 mm. Give a positive diameter with its unit"),
        ("Lift.TOML --out a.dxf --hole 0", "--hole: is 0 m"),
        ("Lift.TOML --out a.gif --hole 20mm", "size the holes of a .dxf"),
        ("Lift.TOML --out a.dxf --hole 20mm --set yield_safety=3", "either --hole or --set"),
        ("Lift.TOML --out a.dxf --set yield_safty=3", "--set sizing.yield_safty: unknown key"),
        ("bare.toml --out a.dxf", "has no load to size the holes for. Add --hole"),
    ],
)
def test_bad_input_is_refused_before_solving_and_nothing_changes(arguments, message, monkeypatch):
    monkeypatch.delattr("explore.export.exporting.solve_positions")
    monkeypatch.delattr("explore.detail.sizing.analyze")
    shutil.copy(ROOT / "examples/six-modes.toml", "bare.toml")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    assert message in export(*arguments.split(), status=2)
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


@pytest.mark.parametrize("suffix", sorted(FORMATS.keys() - {".stp"}))
def test_each_format_is_documented(suffix):
    assert suffix in export("--help")
    assert f"`{suffix}`" in export_design.__doc__
    assert f"`{suffix}`" in (ROOT / "docs/how-to/size-and-export.md").read_text(encoding="utf-8")


def test_without_build123d_the_cure_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "build123d", None)
    assert 'pip install ".[cad]"' in export("Lift.TOML", "--out", "a.step", status=2)


@pytest.mark.slow
def test_the_other_formats_need_no_cad_package():
    code = (
        "import sys; sys.modules.update(build123d=None, ezdxf=None); "
        "from explore import export_design; export_design('Lift.TOML', 'copy.toml')"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    assert Path("copy.toml").exists()


@pytest.mark.slow
def test_a_picture_has_outlines_if_the_file_has_a_sizing_table():
    def has_outlines(*arguments):
        output = export(*arguments, "--out", "lift.svg")
        return "#9cc8e1" in Path("lift.svg").read_text(encoding="utf-8"), "drawn as lines" in output

    Path("sized.toml").write_text(f"{LIFT}\n[sizing]\n", encoding="utf-8")
    assert has_outlines("Lift.TOML") == (False, False)
    assert has_outlines("sized.toml") == (True, False)
    assert has_outlines(str(ROOT / "tests/linkages/double-four-bar.toml"), "--set", "yield_safety=3") == (
        False,
        True,
    )


def test_without_ezdxf_the_cure_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ezdxf", None)
    assert 'pip install ".[cad]"' in export("Lift.TOML", "--out", "a.dxf", status=2)
