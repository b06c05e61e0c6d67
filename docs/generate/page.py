"""What the generated pages share: their heading, their tables, and the check that they are complete."""

from collections.abc import Iterable, Sequence
from pathlib import Path

SAMPLES = Path(__file__).with_name("samples")
EXAMPLES = Path(__file__).parents[2] / "examples"


def page(title: str, *parts: str) -> str:
    """Return a page in Markdown."""
    return "\n\n".join([f"# {title}", "<!-- Written by `python -m docs.generate`. -->", *parts]) + "\n"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table in Markdown."""
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def code(names: Iterable[str]) -> str:
    """Return the names as a list in code type."""
    return ", ".join(f"`{name}`" for name in names)


def check_meanings(where: str, found: Iterable[str], explained: Iterable[str]) -> None:
    """Refuse a name that the product has and the page does not explain, and the reverse."""
    found, explained = set(found), set(explained)
    if new := sorted(found - explained):
        raise LookupError(f"{where}: the product has {', '.join(new)}. Give each a meaning in docs/generate.")
    if gone := sorted(explained - found):
        raise LookupError(f"{where}: the product has no {', '.join(gone)}. Remove them from docs/generate.")
