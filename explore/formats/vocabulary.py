"""The names that tables, files and summaries give to a machine's parts: one table for each notation.

A preset differs from a drawn linkage in these names, and in how its file gives the geometry. Everything that
is solved, sized or searched is the same for both.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from kernels import Mechanism
from kernels.interface import BY_NAME, BY_NUMBER, Link, Structure

ColumnGroup: TypeAlias = tuple[str, Mapping[str, str]]
"""A sort of part, and the pattern of a column's name for each of its quantities, less the unit.

Each part of that sort gets its columns side by side. `explore.analysis.quantities` has the sorts, their
quantities and the fields of the patterns.
"""


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The names of one notation. In a pattern, `{}` or `{name}` stands for a part's own name."""

    by_dimensions: bool
    """Whether a file gives dimensions and the cranks' angles, and not a drawing with travels from it."""
    step: float
    """The usual step between a table's rows: an angle (rad), or a share of the motion."""
    columns: tuple[ColumnGroup, ...]
    """The columns of a stroke's table, in order."""
    simulated: tuple[ColumnGroup, ...] = ()
    """The further columns of a simulation."""
    renamed: Mapping[str, str] = field(default_factory=dict)
    """The columns whose names depart from their pattern."""
    in_order: Callable[[Iterable[str]], list[str]] = list
    """Puts the names of joints in the order of their columns."""
    output: Link | None = None
    """The output link, if the notation fixes it."""
    link_key: str = "{}"
    """A link, as a key of `[mass]`."""
    link_label: str = "{}"
    drive_word: str = "Drive"
    drive_label: str = "{}"
    """A drive or a driven link, as in a legend."""
    drive_title: str = "drive {}"
    """A drive in a sentence, from its label."""
    effort_titles: Mapping[str, str] = field(default_factory=dict)
    """A drive's effort in a sentence, by its label. The default is the drive's title."""
    position: str = "{}"
    """A drive's position, before an equals sign."""
    axis_label: str = "travel of {label}"
    """The horizontal axis of a plot, from a drive's `label` and its `coordinate`."""


_CYLINDER_COLUMNS: tuple[ColumnGroup, ...] = (
    ("mount", {"force": "reaction_{name}"}),
    ("cylinder", {"effort": "drive_force", "length": "cylinder_length", "speed": "cylinder_speed"}),
)


def _each(pattern: str, *quantities: str) -> dict[str, str]:
    """Return the patterns of columns that are named after their quantities."""
    return {quantity: pattern + quantity for quantity in quantities}


_RATES = ("speed", "speed_x", "speed_y", "acceleration", "acceleration_x", "acceleration_y")
_MOVEMENT_COLUMNS: tuple[ColumnGroup, ...] = (
    ("joint", _each("joint_{name}_", *_RATES)),
    ("machine", _each("", "shaking_force", "shaking_force_x", "shaking_force_y", "shaking_moment")),
)
_JOB_COLUMNS: tuple[ColumnGroup, ...] = (
    ("machine", {"capacity": "capacity"}),
    ("rating", _each("drive_{name}_", "pressure", "flow", "shaft_torque", "shaft_speed", "force", "usage")),
    ("gas strut", {"length": "spring_{name}_length"}),
    ("obstacle", {"gap": "gap_{name}"}),
)

DRAWN = Vocabulary(
    by_dimensions=False,
    step=0.01,
    columns=(
        ("drive", {"travel": "drive_{name}_travel", "effort": "drive_{name}_{effort}"}),
        ("joint", {"x": "joint_{name}_x", "y": "joint_{name}_y"}),
        (
            "link",
            {"turn": "link_{name}_turn", "omega": "link_{name}_omega", "epsilon": "link_{name}_epsilon"},
        ),
        (
            "pin",
            {
                "force": "reaction_{name}",
                "x": "reaction_{name}_on_{link}_x",
                "y": "reaction_{name}_on_{link}_y",
            },
        ),
        (
            "slider",
            {"travel": "slider_{name}_travel", "force": "reaction_{name}", "moment": "slider_{name}_moment"},
        ),
        ("spring", {"effort": "spring_{name}_{effort}"}),
        ("drive", {"speed": "drive_{name}_speed", "length": "drive_{name}_length"}),
        ("machine", {"power": "drive_power", "transmission": "transmission"}),
        *_CYLINDER_COLUMNS,
        *_JOB_COLUMNS,
        ("slider", _each("slider_{name}_", "speed", "acceleration")),
        *_MOVEMENT_COLUMNS,
    ),
)
"""The names of a drawn linkage."""


def _pivot_first(joints: Iterable[str]) -> list[str]:
    return sorted(joints, key=lambda name: (name != "O", name))


PAPERS = Vocabulary(
    by_dimensions=True,
    step=math.radians(1),
    columns=(
        ("drive", {"travel": "phi{name}"}),
        (
            "follower",
            {
                "turn": "phi{name}",
                "omega": "omega{name}",
                "epsilon": "epsilon{name}",
                "travel": "slide",
                "speed": "slide_speed",
                "acceleration": "slide_accel",
            },
        ),
        (
            "nut",
            {
                "travel": "nut_travel",
                "speed": "nut_speed",
                "acceleration": "nut_accel",
                "turn": "nut_turn",
                "omega": "nut_omega",
                "epsilon": "nut_epsilon",
            },
        ),
        ("reaction", {"force": "reaction_{name}"}),
        ("drive", {"effort": "drive{name}_torque"}),
        *_CYLINDER_COLUMNS,
        ("machine", {"power": "drive_power"}),
        ("slider", {"moment": "{name}_moment"}),
        ("thread", {"moment": "{name}_moment"}),
        ("machine", {"transmission": "transmission"}),
        ("drive", {"speed": "omega{name}"}),
        ("joint", {"x": "joint_{name}_x", "y": "joint_{name}_y"}),
        ("reaction", {"x": "reaction_{name}_x", "y": "reaction_{name}_y"}),
        *_JOB_COLUMNS,
        *_MOVEMENT_COLUMNS,
    ),
    simulated=(("drive", {"epsilon": "epsilon{name}"}),),
    renamed={"drive5_torque": "drive_torque"},
    in_order=_pivot_first,
    output=3,
    link_key="link{}",
    link_label="link {}",
    drive_word="Crank",
    drive_label="crank {}",
    drive_title="{}",
    effort_titles={"crank 5": "drive torque", "crank 6": "drive 6 torque", "cylinder": "cylinder force"},
    position="phi{}",
    axis_label="crank angle {coordinate}",
)
"""The names of a preset, which are those of the papers on class IV groups."""

_BY_NOTATION = {BY_NAME: DRAWN, BY_NUMBER: PAPERS}


def vocabulary_of(mechanism: Mechanism | Structure) -> Vocabulary:
    """Return the names that go with a mechanism's notation."""
    structure = mechanism if isinstance(mechanism, Structure) else mechanism.structure
    return _BY_NOTATION[structure.topology.notation]
