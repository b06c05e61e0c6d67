"""A commented mechanism file for each kind, ready to run and to edit."""

from importlib.resources import files

from explore.errors import InputError
from explore.formats.wording import shown, suggestion


def mechanism_template(kind: str) -> str:
    """The kind's own file, followed by the optional tables as comments."""
    folder = files(__name__)
    kinds = sorted(
        file.name.removesuffix(".toml") for file in folder.iterdir() if file.name.endswith(".toml")
    )
    if kind not in kinds:
        raise InputError(f"{shown(kind)} is not a kind of mechanism. {suggestion(kind, kinds)}")
    names = [f"{kind}.toml", *["options.txt"] * (kind != "linkage")]
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in names)
