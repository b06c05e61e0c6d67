"""Finding a study by its name, or in the user's script."""

import ast
import runpy
from importlib.metadata import entry_points
from pathlib import Path

from explore.errors import InputError
from explore.problem.checks import locate_errors
from explore.problem.definition import Study

ENTRY_POINTS = "assur4.studies"


def study_names() -> list[str]:
    """Return the names of the installed studies, sorted."""
    return sorted(entry_points(group=ENTRY_POINTS).names)


def named_study(name: str) -> Study:
    """Return the installed study of this name."""
    return entry_points(group=ENTRY_POINTS)[name].load()


def script_study(path: Path) -> Study:
    """Run a script, and return the `Study` that it names `study`."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    with locate_errors(str(path)):
        _check_script_text(path)
        study = runpy.run_path(str(path), run_name=path.stem).get("study")
    if not isinstance(study, Study):
        raise InputError(f"{path}: study: is missing. End the script with `study = Study(...)`.")
    return study


def _check_script_text(path: Path) -> None:
    """Refuse a script that has a syntax error, or that calls `main` whenever it is read."""
    try:
        statements = ast.parse(path.read_bytes(), str(path)).body
    except SyntaxError as error:
        code = f"\n    {error.text.strip()}" if error.text else ""
        raise InputError(
            f"{path}: line {error.lineno or 1}: {error.msg}. Mend the Python here.{code}"
        ) from None
    for statement in statements:
        if isinstance(statement, ast.Expr) and ast.unparse(statement).startswith(("main(", "explore.main(")):
            raise InputError(
                f"{path}: line {statement.lineno}: main(study) would run whenever the script is read. "
                'Put it under `if __name__ == "__main__":`.'
            )
