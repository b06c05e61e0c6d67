"""Putting measured tables into the docs."""

import os
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from explore.search.devices import Devices
from explore.search.hardware import processor_name
from kernels.compiler.assembling import register_bytes

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "performance.md"


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def machine(devices: Devices) -> str:
    processor = f"{processor_name()}, vectors of {8 * register_bytes()} bits"
    cards = "no GPU" if devices.platform == "cpu" else f"{len(devices)} × {devices.members[0].device_kind}"
    packages = ", ".join(
        f"{package} {version(package)}" for package in ("jax", "exudyn", "pylinkage", "pymoo")
    )
    software = f"Python {platform.python_version()}, {packages}"
    return f"Measured on {os.cpu_count()} cores ({processor}), {cards}; {software}."


def write_section(name: str, text: str) -> None:
    """Replace what stands between the page's two marks of this name."""
    before, opening, rest = PAGE.read_text(encoding="utf-8").partition(f"<!-- {name} -->\n")
    _, closing, after = rest.partition(f"<!-- end {name} -->")
    if not closing:
        raise SystemExit(f"{PAGE} has no marks for {name}.")
    PAGE.write_text(f"{before}{opening}{text}\n{closing}{after}", encoding="utf-8")
