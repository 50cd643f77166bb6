"""The manual's examples run, and what it quotes of the program is true."""

import ast
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

from edu.campaign.config.loading import merged, parse_yaml, validate
from edu.cli import COMMANDS, build_app

ROOT = Path(__file__).parents[1]
README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, *sorted(DOCS.glob("*.md"))]
NUMBER = r"\d+(?:[.,]\d+)?"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(*languages):
    pages = [p for p in PAGES if any(blocks(p, each) for each in languages)]
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


def found_in_pages(pattern):
    return [(page.name, match) for page in PAGES for match in re.findall(pattern, page.read_text())]


def run_examples(page, work):
    """What they printed."""
    programs = {"bash": ["bash", "-euc"], "python": [sys.executable, "-c"]}
    return "".join(
        work.run(*program, "\n".join(blocks(page, language)))
        for language, program in programs.items()
        if blocks(page, language)
    )


@pages_with("bash", "python")
def test_the_examples_run_and_print_what_is_shown(page, work):
    def shapes(text):
        """Numbers differ a little from one machine to another, and columns with them."""
        return {re.sub(r"-?\d+(\.\d+)?(e-\d+)?| +", "", line) for line in text.splitlines()}

    shown = shapes("".join(blocks(page, "text"))) - {"..."} if blocks(page, "bash") else set()
    assert shown - shapes(run_examples(page, work)) == set()


@pages_with("yaml")
def test_the_fragments_are_valid_in_a_campaign_file(page):
    engine = parse_yaml((ROOT / "config/config.yaml").read_text(), "config.yaml")
    for block in blocks(page, "yaml"):
        fragment = parse_yaml(block, page)
        typed = merged(engine, fragment)
        if "stop" in fragment:
            typed = merged({"objective": {"per": ["RPM", "CN"]}}, typed)
        if {"pareto", "output"} & fragment.get("objective", {}).keys():
            typed |= {"objective": fragment["objective"], "search": fragment.get("search", {})}
        if "kind" in fragment.get("simulator", {}):
            typed["simulator"] = fragment["simulator"]
        assert validate(typed, page).name


def test_every_command_and_option_that_is_named_exists():
    commands = typer.main.get_command(build_app(COMMANDS)).commands
    named = found_in_pages(r"(?:`|\n\$ )edu ([a-z]\w*)((?:\\\n|[^`#|\n])*)")
    assert len(named) > len(COMMANDS)
    for page, (name, rest) in named:
        assert name in commands, page
        options = {"--help", *(flag for each in commands[name].params for flag in each.opts)}
        assert set(re.findall(r"(?<= )--[a-z][\w-]*", rest)) <= options, f"{page}: {name}{rest}"


def test_every_key_that_is_named_exists():
    keys = set(re.findall(r"^\| `([\w.<>]+)` \|", (DOCS / "configuration.md").read_text(), re.M))
    sections = "job|objective|design|search|simulator|stop|coarse"
    named = found_in_pages(rf"`((?:{sections})\.(?!(?:py|log|md)\b)\w+)[`:]")
    assert len(named) > 40
    # On that page, `job` is the Python object that a scheduler is given.
    assert [key for page, key in named if key not in keys and page != "extending.md"] == []


@pytest.mark.slow
def test_every_message_under_troubleshooting_is_in_the_source():
    texts = "\0".join(
        node.value
        for file in ROOT.glob("edu/**/*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    messages = re.findall(r"^### `([^`]+)`$", (DOCS / "troubleshooting.md").read_text(), re.M)
    pieces = [piece for message in messages for piece in message.split("…")]
    assert pieces
    assert [piece for piece in pieces if piece not in texts] == []


def test_the_readmes_figures_stand_on_the_pages_that_it_names():
    section = README.read_text().partition("\n## How well it works\n")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| [^|]*\]\((docs/[\w-]+\.md)[^|]*\|(.*)\|$", section, re.MULTILINE)
    assert rows
    for page, figures in rows:
        measured = re.findall(NUMBER, (ROOT / page).read_text())
        assert set(re.findall(NUMBER, figures)) <= set(measured), figures


def test_the_readmes_links_lead_somewhere():
    """MkDocs checks those of the manual."""
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]+)#?([^)]*)\)", README.read_text()):
        assert (ROOT / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (ROOT / target).read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_reference_is_current():
    script = runpy.run_path(ROOT / "scripts/reference.py")
    for name in script["PAGES"]:
        assert (DOCS / name).read_text() == script["rewritten"](name), "run scripts/reference.py"


def test_jobs_and_status_do_not_load_the_heavy_libraries():
    code = "import sys, edu.campaign.job, edu.cli.status; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"torch", "pandas", "matplotlib", "snakemake", "cantera"} & set(loaded)
