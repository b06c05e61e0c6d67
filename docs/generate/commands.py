"""The page of commands, from their own help."""

import typer

from docs.generate.page import page
from explore.cli import app


def commands_page() -> str:
    """Return each command with its arguments. One that an earlier command has explained is only named."""
    parts = [
        "The exit status is 0 when done, 2 for bad input, and 3 if the mechanism cannot make the motion "
        "or no design is feasible. A study script that calls `main` takes the options of `run`."
    ]
    explained: dict[tuple[str, str], str] = {}
    for name, command in typer.main.get_command(app).commands.items():
        rows, repeated, usage = [], dict[str, list[str]](), f"assur4 {name}"
        for each in command.params:
            is_option = each.opts[0].startswith("-")
            label = each.opts[0] if is_option else each.name.upper()
            usage += "" if is_option else f" {label}"
            if (first := explained.setdefault((label, each.help), name)) != name:
                repeated.setdefault(first, []).append(f"`{label}`")
            else:
                default = f" Default: {each.default}." if each.default not in (None, False) else ""
                rows.append(f"- `{label}`: {' '.join(each.help.split())}{default}")
        also = [f" {', '.join(labels)}: as for `{first}`." for first, labels in repeated.items()]
        parts += [f"## `{usage}`", " ".join(command.help.split()) + "".join(also)]
        parts += ["\n".join(rows)] if rows else []
    return page("Commands", *parts)
