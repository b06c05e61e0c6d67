"""Finding a study by its name, or in the user's script."""

import ast
import runpy
from importlib.metadata import entry_points
from pathlib import Path

from explore.errors import InputError
from explore.problem.checks import blaming
from explore.problem.definition import Study

ENTRY_POINTS = "assur4.studies"


def study_names() -> list[str]:
    return sorted(entry_points(group=ENTRY_POINTS).names)


def named_study(name: str) -> Study:
    return entry_points(group=ENTRY_POINTS)[name].load()


def script_study(path: Path) -> Study:
    """Runs the script, and takes the `Study` that it calls `study`."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    with blaming(str(path)):
        _check_text(path)
        study = runpy.run_path(str(path), run_name=path.stem).get("study")
    if not isinstance(study, Study):
        raise InputError(f"{path}: study: is missing. End the script with `study = Study(...)`.")
    return study


def _check_text(path: Path) -> None:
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
