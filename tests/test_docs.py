"""The code in the README, the docs and the examples runs."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest

from harness import ROOT, cli
from synthetic import wind_mw, write_plain
from windsched_gym import load_scenario

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
# Whole runs take minutes, so these commands are given less to do.
SHORTENED = {
    "windsched benchmark": " --scenario small --steps 10000",
    "windsched reproduce --out results/paper": " --only table-1",
}


def run_shell_line(line):
    words = shlex.split(line + SHORTENED.get(line, ""), comments=True)
    if words[0] == "windsched":
        result = cli(*words[1:], *(["--slots", "1e6"] if words[1] == "sweep" else []))
        assert result.status == 0, (line, result.err)
        assert result.out
    elif words[0] == "make":  # running these would run the tests again
        plan = subprocess.run(["make", "-nB", words[1]], cwd=ROOT, capture_output=True, text=True)
        assert "pip install" in plan.stdout, line
    elif words[0] == "pip":
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
        assert re.fullmatch(r"\.\[(\w+)\]", words[-1])[1] in project["optional-dependencies"]
    else:
        assert f"/{line}\n" in (ROOT / "Makefile").read_text(), line


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    shutil.copytree(ROOT / "examples", "examples")
    write_plain(tmp_path / "wind.csv", wind_mw(3000, correlation=0.7))
    names = {}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            (tmp_path / "block.toml").write_text(code)
            assert load_scenario("block.toml") != load_scenario()
        else:
            for line in filter(None, code.replace("\\\n", "").splitlines()):
                run_shell_line(line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(#([^)]*))?\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            assert re.search(rf"(?im)^#+ {anchor.replace('-', '.')}$", path.read_text()), anchor


@pytest.mark.parametrize(
    ("name", "worst_last_gap"),
    [("quickstart", 120), ("custom_agent", 2), ("train", 20), ("cluster", 30)],
)
def test_examples_run_and_print_sensible_gaps(name, worst_last_gap, tmp_path):
    command = [sys.executable, ROOT / "examples" / f"{name}.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert 0 < float(re.findall(r"gap +(\S+)%", done.stdout)[-1]) < worst_last_gap
