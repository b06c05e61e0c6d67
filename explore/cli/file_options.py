"""The option that the commands on one mechanism file share."""

from typing import Annotated

import typer

FileSettings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help='Change a key of the file: "geometry.l1=400 mm". May be repeated.'
    ),
]
