"""The texts that work starts from: an empty linkage, an example, or a preset that is converted."""

from __future__ import annotations

from dataclasses import fields, replace
from pathlib import Path

from explore.cautions import collected_cautions
from explore.errors import InputError
from explore.export.conversion import linkage_text
from explore.formats import FORMAT_VERSION, Section, parse_document
from explore.formats.mechanism import MechanismFile, mechanism_from
from explore.formats.vocabulary import vocabulary_of
from explore.formats.wording import quoted, suggestion
from explore.runs.restating import restated
from kernels import KINDS, Machine

LEFT_OUT = "Left out of this file:"
"""Starts a comment that the page shows as a caution."""
NEW_NAME = "linkage.toml"
NEW_TEXT = f"""\
format = {FORMAT_VERSION}
kind = "linkage"

[units]
length = "mm"

[joints]

[links]
ground = []
"""


def _example_paths() -> dict[str, Path]:
    """Return the examples by name. A wheel has them inside, and a checkout at its top."""
    inside = Path(__file__).with_name("examples")
    folder = inside if inside.is_dir() else Path(__file__).parents[2] / "examples"
    return {path.name: path for path in sorted(folder.glob("*.toml"))}


def examples() -> list[dict[str, str]]:
    """Return the name of each example, and the first line of its comment."""
    return [
        {"name": name, "about": path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")}
        for name, path in _example_paths().items()
    ]


def example_text(name: str, folder: Path) -> str:
    """Return an example as a linkage file."""
    paths = _example_paths()
    if name not in paths:
        raise InputError(f"{quoted(name)} is no example. {suggestion(name, paths)}")
    text = paths[name].read_text(encoding="utf-8")
    return converted_preset(text, name, folder) or text


def converted_preset(text: str, name: str, folder: Path) -> str | None:
    """Return a preset's file as a linkage file, or None if it is no preset's. A study file is refused."""
    try:
        document = parse_document(text, name, folder, within=folder)
    except InputError:  # The page shows where it is wrong.
        return None
    if "study" in document:
        raise document.error("study", "is a study, with no drawing. Run it, and open the run's folder.")
    if not _is_preset(document):
        return None
    with collected_cautions():  # The page gives those of the new text.
        return as_linkage_text(mechanism_from(document), text)


def what_is_left_out(text: str) -> str:
    """Return the sentences on what a converted preset or a run's design lacks."""
    return " ".join(line.lstrip("# ") for line in text.splitlines() if line.startswith(f"# {LEFT_OUT}"))


def _is_preset(document: Section) -> bool:
    return "geometry" in document and "links" not in document


def as_linkage_text(file: MechanismFile, text: str) -> str:
    """Return a mechanism file, which has this `text`, as a linkage file in its own units."""
    machine = file.machine
    if vocabulary_of(machine.mechanism).by_dimensions:
        title = text.partition("\n")[0]
        comments = [title.lstrip("# ")] if title.startswith("#") else []
        if machine.mechanism.nut():
            slider_crank = KINDS["slider-crank"]
            plain = slider_crank(
                **{it.name: getattr(machine.mechanism, it.name) for it in fields(slider_crank)}
            )
            machine = Machine(plain, machine.motion, machine.assembly)
            comments.append(f"{LEFT_OUT} the screw, and so the masses, the loads and the friction.")
        if machine.motion.acceleration:
            machine = replace(machine, motion=replace(machine.motion, acceleration=0.0))
            comments.append(f"{LEFT_OUT} the crank's acceleration.")
        text, _ = linkage_text(replace(file, machine=machine), "\n".join(comments))
    return restated(text, file.units)
