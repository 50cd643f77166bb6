"""The workflow, profiles, example campaigns and templates that ship with the package."""

from pathlib import Path

SCAFFOLD = ("Snakefile", "workflow", "profiles", "slurm", "config", "templates")
# Single files, since a checkout has campaigns of its own beside them.
ACCESSORIES = ("campaigns/README.md", ".test/config/config.yaml")


def scaffold_root() -> Path:
    """The folder that holds SCAFFOLD: inside an installed wheel, or else the checkout."""
    package = Path(__file__).parent
    installed = package / "scaffold"
    return installed if installed.is_dir() else package.parent
