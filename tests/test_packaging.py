"""The wheel is whole, and runs outside the checkout from a folder that cannot be written."""

import ast
import functools
import shutil
import subprocess
import sys
import zipfile
from importlib import import_module
from pathlib import Path

import pytest

from harness import ROOT, python
from windsched_gym.caching import marks

pytestmark = pytest.mark.slow

PACKAGES = {
    "windsched": ".",
    "windsched_gym": ".",
    "windsched_solvers": "solvers",
    "windsched_bench": "benchmarks",
}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def files_in(folder):
    paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(folder) for path in paths if path.is_file()}


def test_the_wheel_has_every_file_of_the_four_packages_and_nothing_else(installed):
    assert {path.name for path in installed.iterdir() if path.suffix != ".dist-info"} == set(
        PACKAGES
    )
    for package, root in PACKAGES.items():
        assert files_in(installed / package) == files_in(ROOT / root / package)


@pytest.mark.parametrize("has_user_cache", [True, False])
def test_compiled_code_works_where_the_install_cannot_be_written(
    installed, tmp_path, has_user_cache
):
    # A file in the cache folder's place stops even a superuser from writing there.
    (installed / "windsched_gym" / "__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if has_user_cache else home.touch()
    code = """
import gymnasium
env = gymnasium.make_vec("windsched_gym:WindStorage-v0", 1)
env.reset(seed=0)
from windsched_gym import lanes
print(lanes.__file__, env.step([[0]])[1][0] < 0, len(lanes.step_lanes.stats.cache_hits))
"""
    variables = {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache"), "NUMBA_CACHE_DIR": ""}
    first, second = (
        python(code, tmp_path, PYTHONPATH=str(installed), **variables) for _ in range(2)
    )
    assert first.startswith(str(installed))
    assert (first.split()[-2:], second.split()[-2:]) == (
        ["True", "0"],
        ["True", str(int(has_user_cache))],
    )


def test_a_change_to_the_physics_reaches_cached_code(installed, tmp_path):
    shutil.copytree(installed / "windsched_gym", tmp_path / "windsched_gym")
    code = """
import gymnasium
env = gymnasium.make_vec("windsched_gym:WindStorage-v0", 1)
print(env.reset(options={"level": 0.125})[0][0, 0])
"""
    assert python(code, tmp_path) == "0.5"
    physics = tmp_path / "windsched_gym" / "physics.py"
    physics.write_text(physics.read_text().replace("level += stored", "level += stored + 1"))
    assert python(code, tmp_path) == "1.0"


def test_a_change_to_a_constant_reaches_cached_code(installed, tmp_path):
    shutil.copytree(installed / "windsched_gym", tmp_path / "windsched_gym")
    code = """
from windsched_gym import Scenario, lanes
print(lanes.observe_at(Scenario(), 0.0, error=1e6)[3])
"""
    assert python(code, tmp_path) != "123.0"
    with (tmp_path / "windsched_gym" / "dynamics.py").open("a") as dynamics:
        dynamics.write("ERROR_CLIP = 123.0\n")
    assert python(code, tmp_path) == "123.0"


def imports_outside_functions(node):
    if isinstance(node, ast.ImportFrom):
        for alias in node.names:
            thing = getattr(import_module(node.module), alias.name, None)
            yield node.module
            yield getattr(thing, "__module__", None) or getattr(thing, "__name__", node.module)
    elif isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif not isinstance(node, ast.FunctionDef):
        for child in ast.iter_child_nodes(node):
            yield from imports_outside_functions(child)


@functools.cache
def own_imports(module):
    names = imports_outside_functions(ast.parse(Path(import_module(module).__file__).read_bytes()))
    return {name for name in names if name.startswith("windsched")}


@pytest.mark.parametrize(
    ("use", "without"), [("@compiled", marks.NOT_COMPILED), ("through_cache(", marks.NOT_SOLVING)]
)
def test_the_mark_covers_all_that_cached_code_imports_and_no_reader_or_command(use, without):
    users = [
        ".".join(path.relative_to(ROOT / root).with_suffix("").parts)
        for package, root in PACKAGES.items()
        for path in (ROOT / root / package).rglob("*.py")
        if use in path.read_text("utf-8")
    ]
    assert len(users) > 2
    for user in users:
        reached = {user}
        while more := set().union(*map(own_imports, reached)) - reached:
            reached |= more
        marked = marks.marked_files(user, without)
        assert {Path(sys.modules[name].__file__) for name in reached} <= marked, user
        assert not any({"wind", "cli"} & set(path.relative_to(ROOT).parts) for path in marked)
