"""Opening and saving: nothing of the user's is ever lost."""

import base64
import io
import shutil
from pathlib import Path

import ezdxf
import pytest
from PIL import Image
from typer.testing import CliRunner

from explore import analyze, load_run
from explore.cli import app
from explore.errors import InputError
from explore.workbench.bench import Bench
from explore.workbench.folder import ChangedOutsideError
from tests.workbench_page import LIFT

ROOT = Path(__file__).parents[3]
MOVE = [{"op": "move", "joint": "tip", "to": [1.1, 0.4]}]
MOVED = LIFT.replace("[1000, 400]", "[1100, 400]")


def move_tip(bench):
    file = bench.open("lift.toml")
    return bench.edit("lift.toml", file["text"], file["digest"], MOVE)["text"], file["digest"]


@pytest.mark.parametrize(
    ("comment", "encoding", "newline"),
    [
        ("30° über", "utf-8", "\n"),
        ("30° über", "utf-8-sig", "\r\n"),
        ("рычаг", "utf-16", "\r\n"),
        ("30° über", "cp1252", "\r\n"),
        ("рычаг", "cp1251", "\n"),
    ],
)
def test_saving_changes_only_the_bytes_of_the_edit(comment, encoding, newline, folder):
    def stored(text):
        return f"# {comment}\n{text}".replace("\n", newline).encode(encoding)

    path, bench = folder / "lift.toml", Bench(folder)
    path.write_bytes(stored(LIFT))
    path.chmod(0o640)
    bench.save("lift.toml", *move_tip(bench))
    assert path.read_bytes() == stored(MOVED) and path.stat().st_mode & 0o777 == 0o640
    assert [it.name for it in folder.iterdir()] == ["lift.toml"]


def test_a_change_from_outside_is_never_overwritten(folder):
    bench = Bench(folder)
    text, digest = move_tip(bench)
    (folder / "lift.toml").write_text(LIFT + "# Checked.\n")
    for known in (digest, None):
        with pytest.raises(ChangedOutsideError, match="was not overwritten"):
            bench.save("lift.toml", text, known)
    assert (folder / "lift.toml").read_text() == LIFT + "# Checked.\n"
    # The next server has the unsaved work, and still knows that the file has changed since.
    again = Bench(folder).open("lift.toml")
    assert (again["text"], again["digest"]) == (MOVED, digest)
    bench.save("mine.toml", text, None, was="lift.toml")
    assert sorted(it.name for it in folder.iterdir()) == ["lift.toml", "mine.toml"]


def test_a_write_that_fails_leaves_the_file_and_the_unsaved_work(folder, monkeypatch):
    def full_disk(path):
        raise OSError(28, "No space left on device")

    bench = Bench(folder)
    text, digest = move_tip(bench)
    monkeypatch.setattr("explore.formats.files._flush_to_disk", full_disk)
    with pytest.raises(InputError, match="Free some space"):
        bench.save("lift.toml", text, digest)
    assert (folder / "lift.toml").read_text() == LIFT and bench.open("lift.toml")["text"] == MOVED
    assert "is not being kept" in bench.edit("lift.toml", text + "#", digest, [])["warning"]


def test_work_that_was_never_saved_is_listed_and_not_replaced(folder):
    bench = Bench(folder)
    new = bench.new()
    bench.edit(new["name"], new["text"], None, [{"op": "place", "keys": ["joints", "A"], "at": [0.1, 0]}])
    later = Bench(folder)
    assert later.listing()["files"] == ["lift.toml", "linkage.toml"]
    assert "A = [100, 0]" in later.open("linkage.toml")["text"]
    assert later.new()["name"] == "linkage-2.toml"


def test_an_empty_file_starts_as_an_empty_drawing(folder):
    (folder / "new.toml").touch()
    file = Bench(folder).open("new.toml")
    Bench(folder).save("new.toml", file["text"], file["digest"])
    assert 'kind = "linkage"' in (folder / "new.toml").read_text()


def test_a_preset_opens_as_a_linkage_with_the_same_forces_and_stays_as_it_is(folder):
    preset = Path(shutil.copy(ROOT / "examples/sinchev-six-bar.toml", folder))
    file = Bench(preset).open(preset.name)
    Bench(folder).save(file["name"], file["text"], file["digest"])
    assert file["name"] == "sinchev-six-bar-linkage.toml"
    assert analyze(folder / file["name"]).peak_reaction == pytest.approx(analyze(preset).peak_reaction)


@pytest.mark.parametrize("stored", sorted((ROOT / "tests/fixtures").glob("*/*/pareto.parquet")), ids=str)
def test_a_design_of_every_stored_run_opens_with_its_forces(stored, tmp_path):
    folder = Path(shutil.copytree(stored.parent, tmp_path / "run"))
    bench, run = Bench(folder), load_run(folder)
    designs = bench.front()["designs"]
    (best,) = (design for design in designs if design["best"])
    assert len(designs) == len(run.front)
    picked = bench.pick(best["number"], best["variables"])
    bench.save(picked["name"], picked["text"], None)
    expected = analyze(run.machine(best["number"])).peak_reaction
    assert analyze(folder / picked["name"]).peak_reaction == pytest.approx(expected, rel=1e-6)
    with pytest.raises(InputError, match="a run's own files"):
        bench.save("study.toml", picked["text"], bench.digest("study.toml")["digest"])


def encoded(content):
    return base64.b64encode(content).decode()


def picture(size, **options):
    content = io.BytesIO()
    Image.new("RGB", size, "grey").save(content, "JPEG", **options)
    return content.getvalue()


def test_a_picture_is_copied_once_stands_upright_and_replaces_no_other(folder):
    sideways = Image.Exif()
    sideways[0x0112] = 6
    bench, photo = Bench(folder), picture((40, 20), exif=sideways)
    added = [bench.add_backdrop("../a.jpg", encoded(it)) for it in (photo, photo, picture((40, 20)))]
    assert [(it["file"], it["aspect"]) for it in added] == [("_a.jpg", 2), ("_a.jpg", 2), ("_a-2.jpg", 0.5)]
    assert (folder / "_a.jpg").read_bytes() == photo


@pytest.mark.parametrize("name", ["a.png", "a.dxf", "a.svg"])
def test_a_file_that_is_no_picture_is_refused(name, folder):
    with pytest.raises(InputError, match=rf"{name}: (cannot be|has no lines)"):
        Bench(folder).add_backdrop(name, encoded(b"<svg onload='alert(1)'/>"))
    assert not (folder / name).exists()


@pytest.mark.parametrize(("unit", "metres"), [(ezdxf.units.MM, 0.001), (ezdxf.units.IN, 0.0254), (0, None)])
def test_a_dxf_lies_where_its_unit_puts_it_with_the_holes_of_its_blocks(unit, metres, folder):
    drawing = ezdxf.new(units=unit)
    drawing.modelspace().add_line((10, 20), (210, 120))
    drawing.blocks.new("hole").add_circle((0, 0), 5)
    drawing.modelspace().add_blockref("hole", (60, 70))
    drawing.saveas(folder / "plan.dxf")
    found = Bench(folder).backdrop("plan.dxf")
    assert found["aspect"] == 0.5 and sorted(found["marks"]) == [[0, 0], [0.25, 0.25], [1, 0.5]]
    if metres:
        assert [*found["at"], found["width"]] == pytest.approx([10 * metres, 20 * metres, 200 * metres])
    else:
        assert "width" not in found


def test_the_other_commands_say_that_they_do_not_use_the_backdrop(folder):
    (folder / "lift.toml").write_text(LIFT + '[backdrop]\nfile = "a.png"\nat = [0, 0]\nwidth = 1\n')
    result = CliRunner().invoke(app, ["analyze", str(folder / "lift.toml")])
    assert result.exit_code == 0 and "backdrop" in result.stderr


@pytest.mark.parametrize("suffix", [".csv", ".png", pytest.param(".zip", marks=pytest.mark.slow)])
def test_an_export_is_of_the_unsaved_text_and_replaces_no_file(suffix, folder):
    (folder / f"lift{suffix}").write_text("mine")
    path = Path(Bench(folder).export("lift.toml", MOVED, suffix)["path"])
    assert path == folder / f"lift.v2{suffix}" and (folder / f"lift{suffix}").read_text() == "mine"
    assert {".csv": b",1.1,", ".png": b"PNG", ".zip": b"link-lever.dxf"}[suffix] in path.read_bytes()
