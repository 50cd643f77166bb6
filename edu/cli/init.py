import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

from edu.resources import ACCESSORIES, SCAFFOLD, scaffold_root


def command(directory: Annotated[Path, typer.Argument(help="New, or already there.")]) -> None:
    """Make a working directory: Snakefile, profiles, example campaigns and templates."""
    root = scaffold_root()
    for top in (*SCAFFOLD, *ACCESSORIES):
        for source in [root / top, *sorted((root / top).rglob("*"))]:
            target = directory / source.relative_to(root)
            if source.is_dir() or "__pycache__" in source.parts:
                continue
            if not target.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, target)
                target.chmod(target.stat().st_mode | source.stat().st_mode & 0o111)
            elif target.read_bytes() != source.read_bytes():
                print(f"Kept your {target}. Delete it and run this again to get the shipped one.")
    print(f"Ready. Next:\n  cd {shlex.quote(str(directory))}")
    print("  snakemake --cores 2        # the engine campaign on the stand-in, which is not CFD")
    print("  snakemake --profile slurm  # the same on a cluster")
    print("Start your own from config/jet.yaml, which the manual's tutorial explains.")
