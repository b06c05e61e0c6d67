"""`assur4 init`: a commented file to start from."""

from typing import Annotated

import typer

from explore.cli import options


def init(
    name: Annotated[
        str,
        typer.Argument(
            help="A study (press, chassis, crane, .toml or .py), a preset such as four-bar, or linkage."
        ),
    ],
    changes: options.StudyChanges = None,
) -> None:
    """Print a commented study or mechanism file.

    Redirect it to a .toml file, and edit that.
    """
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
