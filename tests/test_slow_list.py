from harness import ROOT
from slow import LINES, is_slow


def test_every_line_names_tests_that_exist():
    for line in LINES:
        path, _, name = line.removeprefix("!").partition("::")
        assert (ROOT / "tests" / path).exists(), line
        assert not name or f"def {name}" in (ROOT / "tests" / path).read_text("utf-8"), line


def test_the_last_line_that_matches_decides():
    lines = ["a/", "!a/b.py", "a/b.py::test_c"]
    ids = "a/x.py::test_c", "a/b.py::test_d", "a/b.py::test_c[1]", "z.py::test_c"
    assert [is_slow(f"tests/{each}", lines) for each in ids] == [True, False, True, False]
