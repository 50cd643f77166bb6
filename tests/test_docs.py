"""The manual's examples run, and its key reference is the schema's."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from edu.campaign.config.loading import merged, parse_yaml, validate

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(*languages):
    pages = [page for page in PAGES if any(blocks(page, each) for each in languages)]
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


@pages_with("bash", "python")
def test_the_examples_run(page, work):
    for program, language in ((["bash", "-euc"], "bash"), ([sys.executable, "-c"], "python")):
        work.run(*program, "\n".join(blocks(page, language)))


@pages_with("yaml")
def test_the_fragments_are_valid_in_a_campaign_file(page):
    engine = parse_yaml((ROOT / "config/config.yaml").read_text(), "config.yaml")
    for block in blocks(page, "yaml"):
        fragment = parse_yaml(block, page)
        typed = merged(engine, fragment)
        if "kind" in fragment.get("simulator", {}):
            typed["simulator"] = fragment["simulator"]
        assert validate(typed, page).name


@pages_with("console")
def test_commands_too_costly_to_run_have_only_real_options(page, work):
    text = "\n".join(blocks(page, "console")).replace("\\\n", " ")
    for command, rest in re.findall(r"^\$ edu (\w+)([^#\n]*)", text, re.MULTILINE):
        work.env["COLUMNS"] = "200"
        usage = work.edu(command, "--help")
        assert all(option in usage for option in re.findall(r"(?<= )--[a-z][\w-]*", rest)), rest


@pytest.mark.parametrize("page", PAGES, ids=[page.name for page in PAGES])
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_key_reference_is_current():
    script = runpy.run_path(ROOT / "scripts/key_reference.py")
    for name in script["PAGES"]:
        page = ROOT / name
        assert page.read_text() == script["rewritten"](page), "run scripts/key_reference.py"


def test_jobs_and_status_do_not_load_the_heavy_libraries():
    code = "import sys, edu.campaign.job, edu.cli.status; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"torch", "pandas", "matplotlib", "snakemake", "cantera"} & set(loaded)
