"""The `edu` command."""

import sys
from importlib import import_module
from typing import Annotated

import typer

import edu
from edu.errors import UserError

# Each command is the function `command` of the module of its name.
COMMANDS = [
    "init",
    "template",
    "check",
    "import",
    "status",
    "logs",
    "cancel",
    "retry",
    "accept",
    "apply",
    "clean",
    "withdraw",
    "submit",
    "report",
    "lookup",
    "predict",
    "verify",
    "ask",
    "tell",
    "ca50",
    "benchmark",
]


def _tell_version(is_asked: bool) -> None:
    if is_asked:
        print(f"edu {edu.__version__}")
        raise typer.Exit


def build_app(names: list[str]) -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def overview(
        version: Annotated[
            bool, typer.Option("--version", callback=_tell_version, help="Print the version.")
        ] = False,
    ) -> None:
        """Set up, watch and read optimization campaigns. `snakemake` runs them."""

    for name in names:
        module = "import_" if name == "import" else name
        app.command(name)(import_module(f"edu.cli.{module}").command)
    return app


def main() -> None:
    # Loading only the command asked for keeps `edu status` quick.
    asked = [name for name in COMMANDS if sys.argv[1:2] == [name]]
    if sys.argv[1:2] == ["--version"]:
        asked = ["init"]
    try:
        build_app(asked or COMMANDS)(prog_name="edu")
    except UserError as error:
        print(f"edu: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"edu: {error.filename or 'error'}: {error.strerror or error}", file=sys.stderr)
        sys.exit(2)
