"""Small files in the layouts of real exports, with their figures. These tests skip without them."""

import json
import os
from pathlib import Path

import pytest

from harness import ROOT, cli_error, cli_json

FOLDER = Path(os.environ.get("WINDSCHED_CASES", ROOT.parent / "shared" / "cases" / "wind"))
CASES = json.loads((FOLDER / "expected.json").read_text("utf-8")) if FOLDER.is_dir() else {}


@pytest.mark.skipif(not CASES, reason="WINDSCHED_CASES names no folder of cases")
@pytest.mark.parametrize("name", CASES)
def test_each_case_gives_its_figures(name, tmp_path, monkeypatch):
    monkeypatch.chdir(FOLDER)
    case = CASES[name]
    command = "fit", name, *case["options"], "--out", tmp_path
    if case["slots"] is None:
        assert "--wind" in cli_error(*command)
        return
    fit = cli_json(*command)
    for key in ("mean_wind_mw", "slots", "error_rate", "error_correlation"):
        assert fit[key] == pytest.approx(case[key], rel=1e-5, abs=1e-4), key
    assert fit["forecast"] == case.get("forecast", fit["forecast"])
