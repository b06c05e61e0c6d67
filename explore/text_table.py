"""Tables for the terminal and for summaries, laid out by rich and returned as plain text."""

import io
from collections.abc import Collection, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text


def text_table(rows: Sequence[Sequence[object]], left: Collection[int] = (0,)) -> list[str]:
    """Return the rows as indented lines of aligned columns.

    The columns whose numbers are in `left` are set left, and the others right. No cell is wrapped or cut,
    and brackets in a cell are text, not markup.
    """
    cells = [[str(cell) for cell in row] for row in rows]
    table = Table.grid(padding=(0, 0, 0, 2), pad_edge=True)
    for column in range(len(cells[0])):
        table.add_column(justify="left" if column in left else "right", no_wrap=True)
    for row in cells:
        table.add_row(*map(Text, row))
    width = sum(2 + max(map(cell_len, column)) for column in zip(*cells, strict=True))
    text = io.StringIO()
    Console(file=text, width=width, color_system=None, force_jupyter=False, legacy_windows=False).print(table)
    return [line.rstrip() for line in text.getvalue().splitlines()]
