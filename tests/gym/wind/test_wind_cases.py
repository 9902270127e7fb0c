"""Small files in the layouts of real exports, with their figures. These tests skip without them."""

import json
import os
import re
from pathlib import Path

import pytest

from harness import ROOT, cli_error, cli_json

pytestmark = pytest.mark.slow

FOLDER = Path(os.environ.get("WINDSCHED_CASES", ROOT.parent / "shared" / "cases" / "wind"))
CASES = {
    name: case | {"folder": folder}
    for folder in (FOLDER, FOLDER.parent / "open" / "wind")
    if (folder / "expected.json").is_file()
    for name, case in json.loads((folder / "expected.json").read_text("utf-8")).items()
}


@pytest.mark.skipif(not CASES, reason="WINDSCHED_CASES names no folder of cases")
@pytest.mark.parametrize("name", CASES)
def test_each_case_gives_its_figures(name, tmp_path, monkeypatch):
    case = CASES[name]
    monkeypatch.chdir(case["folder"])
    command = "fit", name, *case["options"], "--out", tmp_path
    if case["slots"] is None:
        assert "--wind" in cli_error(*command)
        return
    fit = cli_json(*command)
    if "or_says" in case:  # only the user knows the unit, and the first that is advised is right
        doubts = fit["reading"]["warnings"] or fit["reading"]["guesses"]
        assert case["or_says"] in doubts[-1]
        fit = cli_json(*command, *re.search(r"--unit \w+", doubts[-1])[0].split())
    for key in ("mean_wind_mw", "slots", "error_rate", "error_correlation"):
        assert fit[key] == pytest.approx(case[key], rel=1e-5, abs=1e-4), key
    assert fit["forecast"] == case.get("forecast", fit["forecast"])
