"""The workbench in a real browser, in a window of 1280 × 720."""

import math
import re
import shutil
from pathlib import Path

import ezdxf
import pytest
from PIL import Image

from explore import analyze, load_run
from explore.units import format_quantity
from tests.workbench_page import LIFT

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[3]


@pytest.fixture
def lift(serve, open_page, folder):
    return open_page(serve(folder / "lift.toml"))


def saved_as(bench, name):
    bench.page.keyboard.press("Control+Shift+s")
    bench.type("Save as", name)
    bench.expect("#file-name", re.compile(f"^{name}.toml$"))


def test_a_four_bar_is_drawn_from_nothing_with_the_page_saying_what_is_missing(serve, open_page, folder):
    bench = open_page(serve(folder))
    bench.press("An empty drawing")
    bench.expect("#hint", "drawing the moving links")
    bench.use("Link")
    bench.click((-0.4, -0.3), (-0.4, 0.3), (-0.4, 0.3), "B", (0.4, 0.3))
    bench.key("Enter")
    bench.click("C", (0.6, -0.3))
    bench.press("Finish")
    bench.press("Next: Ground")
    bench.click("A", "D")
    bench.expect("#message-fault", "1 drive missing")
    bench.key("m")
    bench.click((-0.4, 0))
    bench.expect("#message-fault", "locks")
    bench.expect("#scene .stopped", "It locks here")
    assert bench.page.locator("#measures tr").count() == 0
    bench.press("Stop short of it")
    bench.key("w")
    bench.click("C")
    bench.type("force y", "-2 kN")
    bench.wait_for_check()
    saved_as(bench, "gate")
    assert bench.data["links"] == {
        "ground": list("AD"),
        "link1": list("AB"),
        "link2": list("BC"),
        "link3": list("CD"),
    }
    assert bench.data["joints"]["D"] == pytest.approx([600, -300], abs=4)
    assert bench.row("peak_reaction")[0] == format_quantity(analyze(folder / "gate.toml").peak_reaction, "N")


def test_sliders_springs_obstacles_poses_and_duties_are_added_by_the_pointer(serve, open_page, folder):
    bench = open_page(serve(folder / "press.toml"))
    bench.use("Link")
    bench.click((-0.5, 0), (-0.4, 0.2), (-0.4, 0.2), "B", (0.3, 0), (0.3, 0))
    for tool, places in {
        "Ground": ["A"],
        "Slider": ["C", (0.6, 0.003)],
        "Motor": [(-0.45, 0.1)],
        "Spring": [(0.8, 0.3), "C"],
        "Obstacle": [(-0.2, -0.45), (0.2, -0.45), (0, -0.3), (0, -0.3)],
    }.items():
        bench.use(tool)
        bench.click(*places)
    bench.drag((0, -0.3), (0, -0.35))
    bench.press("Add a pose")
    bench.page.get_by_label("condition 1").select_option("slider_guide_travel")
    bench.type("slider guide travel", "-100")
    bench.press("work", "#parts")
    bench.press("Add a load to it")
    bench.click("C")
    bench.type("force x", "500")
    bench.press("Add a duty")
    bench.page.get_by_label("add a pose", exact=True).select_option("drawn")
    bench.type("duration", "2 s")
    bench.expect("#summary-tab", "doing work, duty")
    saved_as(bench, "press")
    analysis, data = analyze(folder / "press.toml"), bench.data
    assert data["slider"] == {"guide": {"link": "block", "at": "C", "direction": 0}}
    assert data["obstacle"]["obstacle"]["outline"][2] == pytest.approx([0, -350], abs=4)
    assert data["duty"]["work"]["load"] == [{"link": "block", "force": [500, "-1 kN"], "at": "C"}]
    assert data["duty"]["duty"] == {"path": ["drawn", "end", "drawn"], "duration": "2 s"}
    assert analysis.table["slider_guide_travel_m"].min() == pytest.approx(-0.1)
    assert {"spring_coil_force_N", "gap_obstacle_m"} <= set(analysis.table)


def test_the_results_follow_a_joint_in_the_hand_beside_the_saved_ones(lift):
    lift.wait_for_check()
    page, saved = lift.page, lift.row("peak_reaction")[0]
    curve = page.locator("#reaction .curve").first.get_attribute("points")
    lift.take("lug", (0.25, 0.35))
    lift.expect('[data-measure="joint_distance"]', "✗")
    lift.expect("#grade", "estimated, 1 limit broken")
    now, before, _ = lift.row("peak_reaction")
    assert before == saved != now and lift.text == LIFT
    assert page.locator("#reaction .curve").first.get_attribute("points") != curve
    lift.expect("#drive-key", "saved")
    assert page.locator("#scene polygon.reaction").count() == 3 and page.locator("#scene .saved *").count()
    lift.key("Escape")
    page.mouse.up()
    lift.wait_for_check()
    assert lift.text == LIFT and lift.row("peak_reaction") == [saved, ""]
    lift.key("Space")
    page.locator("#scene .drawn.faint").wait_for()
    page.locator("#reaction .cursor").wait_for(state="attached")


def test_typing_the_keyboard_locks_and_undo(lift):
    lift.click("lug")
    lift.type("place y", "0.3 m")
    lift.page.get_by_label("lock lug–hinge").check()
    lift.type("length lug–hinge", "500")
    lift.drag("lug", (0.6, 0.15))
    assert math.dist(lift.page.evaluate("bench.draft.outline.joints.lug"), (0, 0.4)) == pytest.approx(0.5)
    assert lift.data["joints"]["lug"][1].endswith(" m") and lift.data["lengths"] == {"lug hinge": 500}
    lift.key("n", "ArrowRight", "Shift+ArrowUp")
    assert lift.data["joints"]["tip"] == [1001, 410]
    lift.type("name", "nose")
    assert "range_joint_nose_y" in lift.data["limits"]
    lift.type("place x", "12 kg")
    lift.expect("#message-error", "joints.nose")
    lift.page.locator("#scene").focus()
    lift.key("Delete")
    lift.expect("#message-change", "also changed links.lever, load, limits.range_joint_nose_y.")
    last = lift.text
    lift.key(*["Control+z"] * 7)
    assert lift.text == LIFT and lift.page.locator("#undo").is_disabled()
    lift.key(*["Control+Shift+z"] * 7)
    assert lift.text == last


def test_the_file_tab_takes_any_key_and_names_a_wrong_one(lift):
    lift.tab("File")
    lift.page.locator("#source").fill(LIFT.replace("travel = 150", "travle = 150"))
    lift.expect("#message-fault", 'Did you mean "travel"')
    lift.page.locator("#source").fill(LIFT + "[mass.lever")
    lift.expect("#message-fault", "is not valid TOML")
    lift.page.locator("#source").fill(LIFT + "[mass.lever]\nmass = 80\n")
    lift.page.locator("#scene .centre").wait_for()
    lift.page.locator("#message-fault").wait_for(state="detached")


def test_the_map_colours_the_plane_names_the_limits_and_leads_to_a_better_place(lift):
    lift.wait_for_check()
    page, before = lift.page, lift.row("peak_reaction")[0]
    page.locator("#scene polygon.improves").wait_for()
    lift.click("lug")
    lift.expect("#map-key", "peak reaction (kN) by the place of lug")
    lift.expect("#map-key", "breaks range joint tip y ≥ 370 mm")
    lift.expect("#scene", "✗ range joint tip y ≥ 370 mm")
    for point, words in {(0.5, 0.35): r"\d kN$", (0.2, 0.35): "kN, breaks joint distance"}.items():
        page.mouse.move(*lift.pixel(point))
        lift.expect("#pointer", re.compile(words))
    pixels = "byId('ground-layer').getContext('2d').getImageData(0, 0, 700, 400).data.buffer"
    assert page.evaluate(f"new Set(new Uint32Array({pixels})).size") > 200
    lift.press("★ Move to the best")
    lift.wait_for_check()
    lift.expect("#grade", "all limits met")
    assert float(lift.row("peak_reaction")[0].split()[0]) < float(before.split()[0])
    page.get_by_label("Measure of the map").select_option("margin")
    lift.expect("#map-key", "margin by the place of lug")


def test_the_page_is_usable_while_it_compiles(serve, open_page, folder, monkeypatch):
    monkeypatch.setattr("explore.workbench.programs.LivePrograms._compile_wanted", lambda self: None)
    bench = open_page(serve(folder / "lift.toml"))
    bench.drag("lug", (0.6, 0.35))
    bench.expect("#map-key", "compiling")
    bench.expect("#grade", "checked, compiling")
    bench.key("Control+s")
    assert bench.data["joints"]["lug"][0] == pytest.approx(600, abs=2)
    peak = format_quantity(analyze(folder / "lift.toml").peak_reaction, "N")
    bench.expect('[data-measure="peak_reaction"]', peak)
    assert bench.page.locator("#reaction .curve").count()


def test_from_a_picture_to_a_better_machine_in_step(serve, open_page, tmp_path, monkeypatch):
    (folder := tmp_path / "work").mkdir()
    Image.new("RGB", (1200, 800), "grey").save(tmp_path / "photo.png")
    # A search must import nothing from the folder that it is started in.
    (folder / "json.py").write_text("raise SystemExit('a script has run')")
    monkeypatch.chdir(folder)
    bench = open_page(serve(folder))
    page = bench.page

    def in_picture(x, y):
        return tuple(page.evaluate("point => backdrop.inPlane(point)", [x / 1200, y / 1200]))

    with page.expect_file_chooser() as chooser:
        bench.press("A picture or a DXF to trace")
    chooser.value.set_files(tmp_path / "photo.png")
    bench.expect("#hint", "Scale the picture")
    bench.settle()
    bench.click(in_picture(100, 100), in_picture(1100, 100))
    bench.type("Scale", "1 m")
    bench.expect("#hint", "Click each joint")
    bench.settle()
    assert bench.data["backdrop"]["width"] == pytest.approx(1200, rel=5e-3)
    bench.click(*(in_picture(*at) for at in ((100, 500), (600, 430), (1100, 500), (1100, 500))))
    bench.press("Next: Ground")
    bench.click("A")
    bench.press("Next: Cylinder")
    bench.click(in_picture(200, 100), "B")
    bench.press("Load", "#hint")
    bench.click("C")
    bench.wait_for_check()
    bench.press("Search…")
    bench.press("Set up a search")
    bench.type("longest time", "10 min")
    bench.press("Start the search")
    page.locator("#front circle").first.wait_for()
    bench.expect("#search-status", "on the front")
    bench.press("Stop")
    bench.expect("#search-status", "in runs/linkage")

    run = load_run(folder / "runs/linkage")
    assert (run.folder / "report.html").exists() and page.locator("#front circle").count() == len(run.front)
    page.locator("#front circle").first.dispatch_event("pointerdown")
    bench.wait_for_check()
    bench.expect("#grade", "all limits met")
    least, drawn = run.front["peak_reaction_N"].min(), run.study.drawn.values["peak_reaction"]
    assert least < 0.8 * drawn
    assert bench.row("peak_reaction")[:2] == [format_quantity(it, "N") for it in (least, drawn)]
    bench.press("STEP")
    bench.expect("#message-export", "Wrote")
    assert "MANIFOLD_SOLID_BREP" in (folder / "linkage.step").read_text()

    # A design replaces later edits only on request, and the front stays with its own file.
    bench.click("C")
    bench.tab("Part")
    bench.type("name", "head")
    edited = bench.text
    bench.tab("Search")
    bench.expect("#search-status", "from before your last edits")
    bench.press("Take the best")
    bench.press("Cancel", "#dialog")
    assert bench.text == edited
    bench.press("Open…")
    bench.press("An empty drawing")
    page.locator("#front-chart").wait_for(state="hidden")

    # The run opens by itself too, with its best design.
    again = open_page(serve(run.folder))
    again.expect("#file-name", "linkage-design.toml")
    again.expect("#search-status", f"{len(run.front)} designs in this run")


def test_objectives_limits_and_free_joints_are_written_into_the_file(lift):
    lift.tab("Search")
    lift.page.locator("#job").get_by_label("foot", exact=True).check()
    lift.type("reach of foot", "40")
    lift.page.locator("#job").get_by_role("button", name="box").last.click()
    lift.type("lug y high", "420")
    lift.type("add objective", "range_joint_tip_x")
    lift.page.get_by_label("sense of range_joint_tip_x").select_option("most")
    lift.press("Remove the objective cylinder_stroke")
    lift.type("add limit", "stroke")
    lift.expect("#message-error", "Did you mean cylinder_stroke?")
    lift.type("add limit", "peak_drive")
    lift.type("peak_drive max", "5 kN")
    lift.press("Remove the limit joint_distance")
    data = lift.data
    assert data["free"]["foot"] == 40 and data["maximise"] == ["range_joint_tip_x"]
    assert data["free"]["lug"] == {"x": [350, 650], "y": [200, 420]}
    assert data["objectives"] == ["peak_reaction", "range_joint_tip_x"]
    assert data["limits"] == {"range_joint_tip_y": {"min": 370}, "peak_drive": {"max": "5 kN"}}
    lift.expect('[data-measure="peak_drive"]', "≤ 5 kN")


def test_joints_snap_to_the_holes_of_a_dxf(serve, open_page, folder, tmp_path):
    drawing = ezdxf.new(units=ezdxf.units.MM)
    for centre in ((12.345, 0), (812.345, 300.5)):
        drawing.modelspace().add_circle(centre, 20)
    drawing.saveas(tmp_path / "plate.dxf")
    bench = open_page(serve(folder / "new.toml"))
    bench.page.locator("#picture").set_input_files(tmp_path / "plate.dxf")
    bench.expect("#message-note", "states its unit")
    bench.click((0.016, 0.003), (0.809, 0.298))
    bench.key("Enter")
    assert bench.data["joints"] == {"A": [12.345, 0], "B": [812.345, 300.5]}


def test_saving_keeps_the_comments_and_unsaved_work_outlives_the_page_and_the_server(
    serve, open_page, folder
):
    server = serve(folder / "lift.toml")
    bench, changed = open_page(server), LIFT.replace("[1000, 400]", "[1100, 400]")
    bench.click("tip")
    bench.type("place x", "1100")
    bench.page.reload()
    bench.expect("#file-name", "lift.toml (not saved)")
    assert bench.text == changed and (folder / "lift.toml").read_text() == LIFT
    server.shut_down()
    bench.expect("#message-gone", "The server has stopped")
    bench = open_page(serve(folder / "lift.toml"))
    bench.expect("#message-note", "unsaved work")
    bench.press("Save")
    assert (folder / "lift.toml").read_text() == changed and len(list(folder.iterdir())) == 1


def test_a_change_from_outside_is_followed_and_never_overwritten(lift, folder):
    path = folder / "lift.toml"
    path.write_text(LIFT.replace("tip", "nose"))
    lift.page.locator('[data-joint="nose"]').wait_for()
    lift.click("nose")
    lift.type("place x", "1100")
    mine = lift.text
    path.write_text(LIFT)
    lift.press("Save")
    lift.expect("#message-outside", "has been changed outside")
    assert path.read_text() == LIFT
    lift.press("Load that file")
    assert lift.text == LIFT
    lift.press("Undo")
    assert lift.text == mine


def test_names_from_a_file_stay_text(serve, open_page, folder):
    markup = "<img src=x onerror=alert(1)>"
    parts = "".join(
        f'[{table}."{markup}"]\nlink = "{markup}"\n' for table in ("duty", "pose", "slider", "obstacle")
    )
    text = LIFT.replace("tip =", f'"{markup}" = [9, 9]\ntip =') + f'"{markup}" = {{ max = 1 }}\n' + parts
    (folder / "lift.toml").write_text(text)
    (folder / "<img src=x>.toml").write_text("")
    bench = open_page(serve(folder / "lift.toml"))
    bench.expect("#message-fault", markup)
    bench.expect("#scene", markup)
    for chip in bench.page.locator("#parts .chip").all():
        chip.click()
        assert bench.page.locator("img").count() == 0
    bench.press("Open…")
    bench.expect("#dialog", "<img src=x>.toml")
    assert bench.page.locator("img").count() == 0


def test_the_page_of_another_server_cannot_use_this_one_even_with_its_token(serve, browser, folder):
    server, other = serve(folder), serve(folder)
    page = browser.new_page(bypass_csp=True)
    page.goto(other.url + "drawing.css")
    body = '{"name": "theirs.toml", "text": "", "digest": null}'
    with page.expect_response(server.url + "api/save") as answer:
        page.evaluate(
            "([url, body]) => fetch(url, { method: 'POST', mode: 'no-cors', body })",
            [server.url + "api/save", body],
        )
    assert answer.value.status == 403 and not (folder / "theirs.toml").exists()
    assert page.goto(server.url.rsplit("/", 2)[0]).status == 403
    page.close()


def test_every_example_opens_and_all_controls_fit_the_window(serve, open_page, tmp_path, monkeypatch):
    monkeypatch.setattr("explore.workbench.programs.LivePrograms._compile_wanted", lambda self: None)
    shutil.copy(ROOT / "examples/wheel-loader.job.toml", tmp_path / "start.toml")
    bench = open_page(serve(tmp_path / "start.toml"))
    page = bench.page
    for example in sorted((ROOT / "examples").glob("*.toml")):
        bench.press("Open…")
        page.locator("#dialog .entry").filter(has=page.get_by_text(example.name, exact=True)).last.click()
        bench.expect("#file-name", example.name)
        bench.expect("#grade", "checked")
        # Each part's form is built, so that one which fails shows as an error of the page.
        page.evaluate("() => [...document.querySelectorAll('#parts .chip')].forEach((chip) => chip.click())")
        assert page.locator("#messages .error").count() == 0
    bench.tab("Search")
    for control in page.locator("header button, #tools button, #transport > *, #tabs button, #start").all():
        box = control.bounding_box()
        assert box["x"] >= 0 and box["x"] + box["width"] <= 1280 and box["y"] + box["height"] <= 720
    assert page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]") == [1280, 720]


def test_tab_goes_from_field_to_field_while_the_edits_are_answered(lift):
    lift.click("tip")
    lift.page.get_by_label("place x").click()
    lift.page.keyboard.press("Control+a")
    lift.page.keyboard.type("1100")
    lift.page.keyboard.press("Tab")
    lift.page.keyboard.type("4")
    lift.settle()
    lift.page.keyboard.type("50\n")
    lift.settle()
    assert lift.data["joints"]["tip"] == [1100, 450]


def test_a_drag_is_followed_though_it_begins_before_an_edit_is_answered(lift):
    lift.wait_for_check()
    lift.press("load 1")
    lift.page.get_by_label("force y").fill("-20 kN")
    held = []
    lift.page.route("**/api/edit", lambda route: held.append(route), times=1)
    lift.take("lug", (0.45, 0.35))
    lift.expect("#grade", "estimated")
    held[0].continue_()
    lift.settle()
    lift.page.mouse.move(*lift.pixel((0.25, 0.35)))
    lift.expect('[data-measure="joint_distance"]', "✗")
    assert lift.data["load"][0]["force"] == [0, "-20 kN"]
