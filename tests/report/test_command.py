"""edu report."""

import json

import pytest
from matplotlib.image import imread

from support.made_up import awkward, edu, read_csv

pytestmark = pytest.mark.slow


def test_it_rebuilds_the_tables_and_saves_the_figures(tmp_path):
    campaign, folder = awkward(tmp_path / "c"), tmp_path / "for paper"
    pair = ",".join(list(campaign.config.parameters)[1:])
    done = edu("report", campaign.directory, "--figures", folder, "--pair", pair, "--json")
    assert (done.returncode, done.stderr) == (0, "")
    written = json.loads(done.stdout)
    assert written["faults"] == []
    assert written["report"] == str(campaign.directory / "report.html")
    assert len(read_csv(campaign.directory / "results.csv")) == 46
    assert sorted(written["figures"]) == sorted(map(str, folder.iterdir()))
    for name in ("tolerable", "progress", "slices", "leave-one-out", "timeline"):
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        picture = imread(folder / f"{name}.png")
        assert picture.shape[1] > 1400
        assert picture.std() > 0.02


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--pair", "RPM,CNN", "--figures", "unused"], "Did you mean 'CN'"),
        (["--pair", "RPM,CN"], "needs --figures"),
        (["--figures", __file__], "is a file"),
    ],
)
def test_a_mistake_gets_one_message(arguments, words, reported):
    done = edu("report", reported("no-results").directory, *arguments)
    assert done.returncode == 2
    assert words in done.stderr
    assert "Traceback" not in done.stderr
