import os
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edu.errors import UserError
from edu.templates.placeholders import Placeholders, escape
from edu.templates.template import LINK_FROM_BYTES, MAX_TEXT_BYTES, Template, template_context


@pytest.fixture
def make(tmp_path):
    def make(files):
        folder = tmp_path / "it's a {{ template }} é"
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return Template(folder)

    return make


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_only_the_placeholder_changes(make, encoding):
    text = "# °C\r\na: {{ x }}\nb: OFF\r{% set y =\r\n 2 -%}\r\nc: 5e-07\r\n\r\n"
    wanted = "# °C\r\na: 0.30000000000000004\nb: OFF\rc: 5e-07\r\n\r\n"
    files = make({"deck": text.encode(encoding)}).rendered({"x": np.float64(0.1) + 0.2})
    assert files == {"deck": wanted.encode(encoding)}


@pytest.mark.parametrize(
    "text",
    ["${#a[@]} ${b#} ${# }", "{#include <a>\n code #{ f(); #};", '{} {"a": {"b": 1}}'],
)
def test_braces_of_other_languages_stay(make, text):
    assert make({"f": text + "\n{{ x }}"}).rendered({"x": 1})["f"] == f"{text}\n1".encode()


def test_comments_go(make):
    assert make({"f": "a{#b#}{# c\nd #}e"}).rendered({}) == {"f": b"ae"}


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.text("{}%#$ -a\r\n"), st.text("{}%#$ -a\r\n"))
def test_escaped_text_renders_as_itself(before, after):
    source = escape(before) + "{{ x }}" + escape(after)
    assert Placeholders(source, "f").fill({"x": 1}) == f"{before}1{after}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n{{ SOl }}", r"deck, line 2: 'SOl' is undefined. Did you mean 'SOI'"),
        ("{{ [SOl] }}", "undefined"),
        ("\n\n{{ SOI ", "line 3: unexpected end"),
        ("{{ 1 / (SOI + 9) }}", "division by zero.*SOI=-9"),
        ("{{ SOI ** 0.5 }}", "not a finite number"),
        ("{{ SOI * 1e308 }}", "not a finite number"),
        ("{{ sqrt }}", "not a finite number"),
        ("{{ SOI.__class__ }}", "sandbox"),
        ("{{ 9 ** (9 ** 9) }}", "range"),
        ("{{ 'a' * 10 ** 10 }}", "too long"),
        ("{% include 'other' %}", "cannot include"),
    ],
)
def test_a_bad_placeholder_is_named_and_nothing_is_written(make, tmp_path, text, message):
    with pytest.raises(UserError, match=message):
        make({"a": "fine", "deck": text}).render(tmp_path / "case", {"SOI": -9.0})
    assert not (tmp_path / "case").exists()


def test_a_case_from_a_snapshot(make, tmp_path):
    mesh, binary = b"v" * LINK_FROM_BYTES, b"\0\1{{ x }}\xff\r\n"
    template = make({"in/mesh": mesh, "blob": binary, "run": "#!/bin/sh\necho {{ x }}", "a~": ""})
    (template.path / "run").chmod(0o755)
    (template.path / "empty").mkdir()
    template.snapshot(tmp_path / "c" / "copy")
    copy = Template(tmp_path / "c" / "copy")
    assert copy.digest() == template.digest()
    for x in (1, 2):
        copy.render(tmp_path / "c" / "case", {"x": x})
    case = (tmp_path / "c").rename(tmp_path / "moved") / "case"

    assert sorted(os.listdir(case)) == ["blob", "empty", "in", "run"]
    assert subprocess.check_output([case / "run"]) == b"2\n"
    assert (case / "blob").read_bytes() == binary
    assert (case / "blob").stat().st_mode & 0o200
    assert (case / "in/mesh").is_symlink()
    assert not (case / "in/mesh").stat().st_mode & 0o222
    (case / "in/mesh").chmod(0o644)
    (case / "in/mesh").write_text("spoilt")
    assert (template.path / "in/mesh").read_bytes() == mesh


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_script_saved_on_windows_runs(make, tmp_path, encoding):
    template = make({"run": "#!/bin/sh\r\necho {{ text | quote }}\r\n".encode(encoding)})
    (template.path / "run").chmod(0o755)
    template.render(tmp_path / "case", {"text": "it's $HOME"})
    assert subprocess.check_output([tmp_path / "case/run"]) == b"it's $HOME\n"


def test_the_digest_follows_names_content_and_run_bits_only(make, tmp_path):
    folder = make({"a": "1"}).path
    first = Template(folder).digest()
    shutil.copytree(folder, tmp_path / "elsewhere", copy_function=shutil.copyfile)
    assert Template(tmp_path / "elsewhere").digest() == first
    seen = {first}
    for change, value in (("chmod", 0o755), ("write_text", "2"), ("rename", folder / "b")):
        getattr(folder / "a", change)(value)
        seen.add(Template(folder).digest())
    assert len(seen) == 4


def test_a_link_is_followed_into_the_snapshot(make, tmp_path):
    template = make({"a": ""})
    (tmp_path / "mechanism").write_text("kept")
    (template.path / "mech.dat").symlink_to(tmp_path / "mechanism")
    template.snapshot(tmp_path / "copy")
    (tmp_path / "mechanism").unlink()
    assert (tmp_path / "copy/mech.dat").read_text() == "kept"


@pytest.mark.parametrize(("target", "message"), [("nowhere", "broken"), (".", "holds it")])
def test_bad_links_are_refused(make, target, message):
    template = make({"a": ""})
    (template.path / "link").symlink_to(target)
    with pytest.raises(UserError, match=message):
        template.digest()


@pytest.mark.parametrize("name", ["params.json", "result.json", "attempts/001.log"])
def test_the_campaigns_own_names_are_refused(make, name):
    with pytest.raises(UserError, match="campaign keeps its own"):
        make({name: ""}).digest()


def test_a_placeholder_in_a_huge_file_is_not_passed_over(make):
    with pytest.raises(UserError, match="larger than"):
        make({"mesh": b"v" * MAX_TEXT_BYTES + b"{{ x }}"}).rendered({"x": 1})


def test_unused_parameters(make):
    template = make({"f": "{{ a }} {{ b * 0 }} {# c #} {{ d if a > 0.9 }} {{ (e / 9) | int }}"})
    context = dict.fromkeys("abcde", 0.5)
    assert template.unused(context, dict.fromkeys(context, (0, 1))) == ["b", "c", "e"]


def test_constants_override_defaults_and_must_be_used(make, tmp_path):
    template = make({"f": "{{ mass * 2 }} {{ fuel }}", "constants.yaml": "mass: 1e-3\nfuel: NO"})
    template.render(tmp_path / "case", template_context({}, {}))
    assert [path.read_text() for path in (tmp_path / "case").iterdir()] == ["0.002 NO"]
    assert template.rendered(template_context({}, {"mass": "21"}))["f"] == b"42 NO"
    with pytest.raises(UserError, match="Did you mean 'mass'"):
        template.check_constants(["mas"])


def test_a_solvers_own_constants_file_is_copied(make, tmp_path):
    make({"f": "{{ x }}", "constants.yaml": "gas: {R: 287}"}).render(tmp_path / "case", {"x": 1})
    assert (tmp_path / "case/constants.yaml").read_text() == "gas: {R: 287}"


@pytest.mark.parametrize("glob", ["*.tex", "notes/a.tex", "notes", "./notes/", "**/*.tex", "a.*"])
def test_a_verbatim_file_is_copied_as_it_is(make, tmp_path, glob):
    text = b"\\frac{{a}}{%\r\n{{ x }}"
    path = make({"notes/a.tex": text, "deck": "{{ x }}"}).path
    with pytest.raises(UserError, match=r"'a' is undefined|simulator\.verbatim"):
        Template(path).rendered({"x": 1})
    template = Template(path, [glob, "*.md"])
    template.render(tmp_path / "case", {"x": 1})
    assert (tmp_path / "case/notes/a.tex").read_bytes() == text
    assert (tmp_path / "case/deck").read_text() == "1"
    assert template.idle_globs() == ["*.md"]


def test_words_and_fixed_values_must_reach_a_file_too(make):
    template = make({"deck": "{{ wall }} {{ depth if bowl == 'deep' else 0 }} {{ rim | length }}"})
    choices = {"bowl": ("open", "deep", "flat"), "rim": ("aa", "bb"), "wall": (1,), "idle": (2,)}
    context = {"depth": 1.0} | {name: values[0] for name, values in choices.items()}
    assert template.unused(context, {"depth": (0, 1)}, choices) == ["rim", "idle"]
