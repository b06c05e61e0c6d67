"""The commented mechanism files that `assur4 init` prints: one for each preset, and one for a linkage."""

from importlib.resources import files

from explore.errors import InputError
from explore.formats.wording import quoted, suggestion


def mechanism_template(kind: str) -> str:
    """Return the template for `kind`. A preset's ends with the optional tables, commented out."""
    folder = files(__name__)
    kinds = sorted(
        file.name.removesuffix(".toml") for file in folder.iterdir() if file.name.endswith(".toml")
    )
    if kind not in kinds:
        raise InputError(f"{quoted(kind)} is not a kind of mechanism. {suggestion(kind, kinds)}")
    names = [f"{kind}.toml", *["options.txt"] * (kind != "linkage")]
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in names)
