"""Every snippet of the manual runs, its figures come from the product, and its links lead somewhere.

A page's fenced blocks run in order, in a folder that holds `examples` and a finished `runs/press`:

- A `toml` or `csv` block names its file in a first line such as `# lid.toml`, and `# lid.toml, continued`
  appends to it. The product reads a TOML file after each of its blocks, and a CSV file through a later one.
- A `python` block is executed. If it names a file in the same way, it is saved too.
- Each line of an `sh` block is an `assur4` command, and searches get a small budget. The only lines that go
  unrun are those of installation and of `make`, since `.ci/run` itself installs the package and runs `make`.
"""

import importlib
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import ezdxf
import numpy as np
import pytest
from typer.testing import CliRunner

from docs.generate import drawings
from explore import analyze, load_run
from explore.cli import app
from kernels import KINDS, Load, Vec

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
README, TUTORIAL = ROOT / "README.md", DOCS / "tutorial.md"
IN_PYTHON = DOCS / "how-to" / "optimise-in-python.md"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]
MOST_WORDS = 22_000
FROM_LONG_RUNS = {
    "chassis-front.png",
    "chassis-knee.gif",
    "crane-front.png",
    "press-front.png",
    "workbench.gif",
}

FENCED = re.compile(r"(?ms)^```(\w*)\n(.*?)^```$")
FILE_NAME = re.compile(r"# ([\w.-]+\.(?:toml|csv|py))(, continued)?\n")
UNRUN = re.compile(r"pip install |make (check|demo|test)\b")
SAMPLES_ONLY = "--samples 20000 --set effort=0"
BUDGETS = {
    "loader.job.toml": "--quick",
    "path.job.toml": f"{SAMPLES_ONLY} --set finalists=1",
    "my-press.toml": f"{SAMPLES_ONLY} --kind slider-crank",
    "my_hammer.py": f"{SAMPLES_ONLY} --kind slider-crank",
    "press": SAMPLES_ONLY,
}


def text_of(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def assur4(*arguments):
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, f"assur4 {shlex.join(arguments)}\n{result.output}"
    return result.stdout


def run_command(line):
    program, *arguments = shlex.split(line, comments=True)
    assert program == "assur4", f"cannot run: {line}"
    if arguments[0] in ("run", "sweep"):
        arguments += BUDGETS[arguments[1]].split()
    if arguments[-2:-1] == [">"]:
        Path(arguments[-1]).write_text(assur4(*arguments[:-2]), encoding="utf-8")
    else:
        assur4(*arguments)


def save(block):
    named = FILE_NAME.match(block)
    assert named, f"the first line must name a file:\n{block}"
    path = Path(named[1])
    path.write_text((text_of(path) if named[2] else "") + block, encoding="utf-8")
    return path


def read_toml(path):
    keys = tomllib.loads(text_of(path))
    if "study" in keys or "free" in keys:
        assur4("init", str(path))
    else:
        assur4("analyze", str(path))


def run_page(text):
    blocks, names = FENCED.findall(text), {"__name__": "example"}
    assert len(re.findall(r"(?m)^[ >]*(?:```|~~~)", text)) == 2 * len(blocks), "a fence is not understood"
    for place, (language, block) in enumerate(blocks):
        assert language in ("sh", "python", "toml", "csv"), f"cannot run a block of {language!r}"
        if language == "sh":
            for line in block.splitlines():
                if not UNRUN.match(line):
                    run_command(line)
        elif language == "python":
            if FILE_NAME.match(block):
                save(block)
            exec(compile(block, "<manual>", "exec"), names)
        elif language == "toml":
            read_toml(save(block))
        else:
            table = save(block).name
            assert any(table in later for _, later in blocks[place + 1 :]), f"nothing reads {table}"
    return names


@pytest.fixture
def in_a_checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copytree(ROOT / "tests/fixtures/format-1/press", tmp_path / "runs/press")
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page not in (TUTORIAL, IN_PYTHON) and re.search("```|~~~", text_of(page))],
    ids=name_of,
)
def test_every_snippet_runs(page, in_a_checkout):
    run_page(text_of(page))


@pytest.mark.slow
def test_the_tutorial_runs_and_gives_its_figures(in_a_checkout):
    run_page(text_of(TUTORIAL))
    before, after = analyze("loader.job.toml"), analyze("better.toml")
    assert before.table["capacity_N"].max() == pytest.approx(164e3, abs=500)
    assert before.table["reaction_A_N"].max() == pytest.approx(1240e3, abs=500)
    assert np.ptp(before.table.query("duty == 'raise'")["link_bucket_turn_deg"]) == pytest.approx(20, abs=0.5)
    assert after.peak_reaction == pytest.approx(1042e3, rel=0.02)
    assert after.table["link_bucket_turn_deg"].iloc[-1] == pytest.approx(-45)
    assert after.table["capacity_N"].max() >= 155e3 and not after.cautions
    assert load_run("runs/loader").row("first")["peak_drive_N"] == pytest.approx(after.peak_drive, rel=1e-3)
    assert len(ezdxf.readfile("better.dxf").modelspace().query("CIRCLE")) >= 14


@pytest.mark.slow
def test_the_optimisers_of_the_python_page_do_what_it_says(in_a_checkout):
    names = run_page(text_of(IN_PYTHON))
    assert len(names["table"]) == 1_000_000 and 0 < names["table"]["feasible"].sum() < 100_000
    found = names["comparison"]
    product = found["peak_reaction_N"] * found["peak_drive_Nm"]
    assert (product.drop(["start", "NSGA-II"]) < 0.9 * product["start"]).all()
    assert product["NSGA-II"] < 1.15 * product["start"]
    assert found["feasible"].drop("SLSQP").all()
    assert names["press"].evaluate(names["by_slsqp"]).constraints.max() < 1e-3


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```text\nWrote lid.csv\n```", "cannot run a block"),
        ("```\nassur4 init press\n```", "cannot run a block"),
        ("- a list\n  ```sh\n  assur4 init press\n  ```", "fence is not understood"),
        ("```sh\ndask scheduler\n```", "cannot run: dask"),
        ("```sh\nassur4 analyze missing.toml\n```", "missing.toml"),
        ("```toml\n[free]\n```", "must name a file"),
        ("```toml\n# lid.toml\nkind = 'lid'\n```", "analyze lid.toml"),
        ("```csv\n# load.csv\nposition\n```", "nothing reads"),
    ],
)
def test_a_snippet_that_cannot_run_fails(text, complaint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(AssertionError, match=complaint):
        run_page(text)


def labels_in(drawing):
    """Matplotlib puts each line of text into a comment before its outlines."""
    return set(re.findall(r"<!-- (.*?) -->", text_of(drawing)))


@pytest.mark.slow
def test_the_script_draws_the_committed_figures_with_every_dimension(tmp_path):
    drawings.draw_all(tmp_path)
    committed = {path.name for path in (DOCS / "images").iterdir()}
    assert {path.name for path in tmp_path.iterdir()} == committed - FROM_LONG_RUNS
    for kind, preset in KINDS.items():
        assert labels_in(tmp_path / f"{kind}.svg") >= {*preset.units(), *map(str, preset.links()), "phi5"}
    for drawing in tmp_path.glob("*.svg"):
        assert labels_in(drawing) == labels_in(DOCS / "images" / drawing.name), "regenerate it"


@pytest.mark.parametrize("kind", KINDS)
def test_each_reaction_acts_on_the_link_that_the_conventions_name(kind):
    links, load = drawings.LINKS[kind], Vec(300.0, -400.0)
    row = analyze(drawings.preset_machine(kind, (Load(3, load, at=Vec(1.0, 0.0)),))).table.iloc[0]
    acts_on = {
        "O": 5,
        "G": 6,
        "A": 1 if "A" in links.get(1, "") else 2,
        "K": 3,
        "B": 2,
        "D": 2,
        "C": 4,
        "E": 4,
    }
    acts_on |= {"guide": 3} | ({"K": 1, "D": 4} if kind == "link-drive" else {})
    for link, joints in links.items():
        total = np.array([load.x, load.y]) * (link == 3)
        for joint in [*joints, *["guide"] * (link == 3 and "slide_m" in row)]:
            force = np.array([row[f"reaction_{joint}_{axis}_N"] for axis in "xy"])
            total += force if acts_on[joint] == link else -force
        assert total == pytest.approx([0, 0], abs=1e-6), link


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    prose = FENCED.sub("", text_of(page))
    for link in re.findall(r'(?:\]\(|<img [^>]*?src=")(?!https?:)([^)"]*)', prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", FENCED.sub("", text_of(target)))
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], (
                link
            )


def test_the_readme_lists_every_page():
    contents = text_of(README).partition("\n## Manual\n")[2]
    assert [name_of(page) for page in PAGES[1:] if f"({name_of(page)})" not in contents] == []


def test_the_architecture_page_names_every_folder_and_only_what_exists():
    text = text_of(DOCS / "architecture.md")
    paths = set(re.findall(r"`((?:kernels|explore|studies|tests)\b[\w/.]*)`", text))
    folders = {name_of(file.parent) for file in ROOT.glob("[ek]*/*/__init__.py")}
    assert len(folders) > 10 and folders <= paths
    assert [path for path in paths if not (ROOT / path).exists()] == []
    homes = re.findall(r"`(\w+)` in `([\w/]+\.py)`", text)
    assert homes
    for name, path in homes:
        assert hasattr(importlib.import_module(path.removesuffix(".py").replace("/", ".")), name), name


def test_the_manual_stays_short():
    assert sum(len(text_of(page).split()) for page in PAGES) < MOST_WORDS
