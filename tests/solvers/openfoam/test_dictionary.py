from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edu.errors import UserError
from edu.solvers.openfoam.dictionary import number, read_dictionary


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("endTime 2; // endTime 3;\n/* endTime 4; */", 2),
        ("endTime 2;endTime 3;", 3),
        ("endTime 2; functions { f { endTime 9; } }", 2),
        ("functions ( f { endTime 9; a 1; } ); endTime 2;", 2),
        ('note "a; // } b"; endTime 2;', 2),
        ("code #{ if (a) { b; #}; endTime 2;", 2),
        ("functions { #includeFunc probes(p, U, a=(1 2)) } endTime 2;", 2),
        ("#inputMode merge\nendTime 1e-3;", 1e-3),
        ("last 5; endTime $last;", 5),
        ("run { last 5; } endTime ${:run.last};", 5),
        ("run { endTime 5; } $run;", 5),
        ('#include "<case>/shared"\nendTime $last;', 7),
        ('endTime 1;\n#include "../shared"\n#includeIfPresent "absent"', 8),
        ("endTime endTime [0 0 1 0 0] 2;", 2),
        ("endTime 2 [s];", 2),
        ("long no;\n#if $long\nendTime 9;\n#else\nendTime 2;\n#endif", 2),
        ("mode a;\n#ifeq $mode a\nendTime 9;\n#else\nendTime 2;\n#endif", 9),
        ("\ufeffendTime 2;\r\n", 2),
        ("endTime #eval{ 2*3 };", None),
        ('endTime #calc "2*3";', None),
        ("endTime $unknown;", None),
    ],
)
def test_an_entry_is_read_as_openfoam_would(tmp_path, text, expected):
    (tmp_path / "system").mkdir()
    (tmp_path / "shared").write_text("last 7; endTime 8;")
    (tmp_path / "system/controlDict").write_text(text)
    assert number(read_dictionary(tmp_path, "system/controlDict"), "endTime") == expected


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.sampled_from([*'{};"/*$#( a1', '#include "file"', "$a", "a {" * 30])))
def test_any_text_is_read_or_refused(tmp_path_factory, parts):
    folder = tmp_path_factory.getbasetemp()
    (folder / "file").write_text("".join(parts))
    with suppress(UserError):
        assert isinstance(read_dictionary(folder, "file"), dict)
