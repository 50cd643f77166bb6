import pytest

from edu.campaign.config.loading import parse_yaml, pasting_warnings
from edu.errors import UserError

TEXT = 'simulator:\n  command: "run -n 2"  # it\u2019s quick\n'


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        (" ", "\u00a0", "line 2, has a no-break space"),
        (" ", "\u2003", "em space"),
        ("command", "com\u200bmand", "zero width space"),
    ],
)
def test_odd_spaces_are_read_past_and_named(tmp_path, old, new, named):
    file = tmp_path / "mine.yaml"
    file.write_text(TEXT.replace(old, new))
    assert parse_yaml(file.read_text(), file) == {"simulator": {"command": "run -n 2"}}
    (warning,) = pasting_warnings(file)
    assert named in warning


def test_curly_quotes_and_dashes_are_named(tmp_path):
    with pytest.raises(UserError, match="line 2: the curly quotation mark"):
        parse_yaml(TEXT.replace('"', "\u201c"), "mine.yaml")
    (tmp_path / "mine.yaml").write_text(TEXT.replace("-n", "\u2013n"))
    assert "en dash" in pasting_warnings(tmp_path / "mine.yaml")[0]
