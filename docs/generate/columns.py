"""The page of columns. Their names and units are those of tables that the product has just made."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from docs.generate.page import EXAMPLES, SAMPLES, check_meanings, code, page, table
from explore import analyze, list_modes, read_mechanism, run_study, score, simulate, size_design, tolerance
from explore.formats.documents import parse_document
from explore.formats.mechanism import mechanism_from
from explore.formats.templates import mechanism_template
from explore.problem.job_measures import job_measures
from explore.problem.study_file import read_problem
from explore.units import column_name, split_column
from kernels import KINDS

MEANINGS = Path(__file__).with_name("columns.toml")
STUDIES = ("press", "chassis", "crane")


def observe() -> dict[str, list[str]]:
    """Run each command on samples, and return the columns by the names of columns.toml."""
    job = SAMPLES / "job.toml"
    linkages = [SAMPLES / "linkage.toml", EXAMPLES / "loader.toml", EXAMPLES / "piston-drive.toml"]
    linkages += [
        EXAMPLES / name for name in ("wheel-loader.job.toml", "servo-press.toml", "tailgate.job.toml")
    ]
    presets = [mechanism_from(parse_document(mechanism_template(kind), kind)) for kind in KINDS]
    files = [*presets, EXAMPLES / "cylinder-lift.toml", EXAMPLES / "screw-slider-crank.toml"]
    with TemporaryDirectory() as folder:
        front = run_study(job, folder, progress=False).front
    problem = read_problem(job)
    variables = [problem.column(name) for name in problem.design_units("linkage")]
    figures = [*map(problem.column, problem.measures), *variables]
    tolerancing = tolerance(job, samples=16)
    tables = {
        "linkage": [analyze(path).table for path in linkages],
        "preset": [analyze(file).table for file in files],
        "modes": [
            list_modes(file.machine) for file in presets if file.source in ("four-bar", "slider-crank")
        ],
        "simulate": [simulate(EXAMPLES / "motor-start.toml", settings=["simulation.duration=1 ms"])],
        "size": [size_design(path).table for path in (*linkages[:2], linkages[3])],
        "front": [front.drop(columns=[*figures, *problem.variable_columns("linkage")])],
        "score": [score(job, front[variables]).drop(columns=figures)],
        "tolerance": [tolerancing.response, tolerancing.samples.drop(columns=figures, errors="ignore")],
    }
    return {name: [column for each in found for column in each] for name, found in tables.items()}


def _pattern_of(column: str, patterns: Iterable[str]) -> str:
    """The first pattern that fits the column less its unit, or else the column. `<L>` fits any name."""
    name = split_column(column)[0]
    fitting = (it for it in patterns if re.fullmatch(re.sub(r"<\w+>", ".+", it), name))
    return min(fitting, key=lambda it: -len(re.sub(r"<\w+>", "", it)), default=column)


def _columns_table(where: str, columns: list[str], meanings: Mapping[str, str], known: list[str]) -> str:
    """Each row has the patterns that share a meaning, with their units. `known` ones need no row."""
    patterns, units = " ".join(meanings).split(), dict[str, dict[str, None]]()
    for column in columns:
        if (pattern := _pattern_of(column, patterns + known)) in patterns or pattern not in known:
            units.setdefault(pattern, {})[split_column(column)[1]] = None
    check_meanings(where, units, patterns)
    rows = [
        (code(column_name(pattern, unit) for pattern in row.split() for unit in units[pattern]), meaning)
        for row, meaning in meanings.items()
    ]
    return table(("column", "meaning"), rows)


def _measures_table() -> str:
    """The measures that are no study's own."""
    common = {
        problem.column(name): measure.meaning
        for problem in map(read_problem, STUDIES)
        for name, measure in problem.measures.items()
        if name not in problem.study.measures
    }
    rated = read_problem(SAMPLES / "rated.toml")
    added = job_measures(read_mechanism(SAMPLES / "rated.toml").machine).keys() | {"rod_usage"}
    common |= {rated.column(name): it.meaning for name, it in rated.measures.items() if name in added}
    return table(("column", "meaning"), [(f"`{name}`", it) for name, it in common.items()])


def columns_page(observed: Mapping[str, list[str]]) -> str:
    """Return every table of columns, under the headings of columns.toml."""
    written = tomllib.loads(MEANINGS.read_text(encoding="utf-8"))
    parts, sections = [written["introduction"].strip()], written["section"]
    check_meanings("tables", observed, sections)
    for name, section in sections.items():
        known, besides = [], section.get("besides")
        while besides:
            known += " ".join(sections[besides]["columns"]).split()
            besides = sections[besides].get("besides")
        parts += [f"## {section['title']}", *section.get("text", "").splitlines()]
        parts.append(_columns_table(name, observed[name], section["columns"], known))
    return page("Columns", *parts, "## Measures", written["measures"].strip(), _measures_table())
