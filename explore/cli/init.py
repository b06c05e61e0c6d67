"""`assur4 init`."""

from typing import Annotated

import typer

from explore.cli import options as option


def init(
    name: Annotated[
        str,
        typer.Argument(
            help="A study (press, chassis, crane, or a .py script) , a kind of mechanism, or linkage."
        ),
    ],
    changes: option.Changes = None,
) -> None:
    """Print a commented study or mechanism file to edit."""
    from explore.errors import InputError
    from explore.formats.templates import mechanism_template
    from explore.formats.wording import fold, suggestion
    from explore.problem.registry import study_names
    from explore.problem.study_file import read_problem
    from explore.problem.study_text import study_text
    from kernels import KINDS

    kind = fold(name).replace("_", "-")
    if kind in (kinds := [*KINDS, "linkage"]):
        if changes:
            raise InputError(f"{name}: --set changes a study. Leave it out, and edit the mechanism file.")
        text = mechanism_template(kind)
    elif fold(name) in study_names() or name.lower().endswith((".py", ".toml")):
        text = study_text(read_problem(name, changes=changes or ()), template=True)
    else:
        raise InputError(
            f"{name}: is no study and no kind of mechanism. {suggestion(name, [*study_names(), *kinds])}"
        )
    # As bytes, so that a file is UTF-8 whatever the console's code page.
    typer.echo(text.encode(), nl=False)
