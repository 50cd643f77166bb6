"""The options of the commands that read a user's table."""

from typing import Annotated, Literal

import typer

SheetName = Annotated[str | None, typer.Option(help="The worksheet, if several hold runs.")]
DecimalMark = Annotated[
    Literal["point", "comma"] | None,
    typer.Option(help="The decimal mark, if the table leaves it in doubt."),
]
