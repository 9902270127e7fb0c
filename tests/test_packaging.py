"""The wheel is whole, and runs outside the checkout from a folder that cannot be written."""

import shutil
import subprocess
import sys
import zipfile

import pytest

from harness import ROOT, python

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
    (installed / "windsched_gym" / "envs" / "__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if has_user_cache else home.touch()
    code = """
import gymnasium
env = gymnasium.make_vec("windsched_gym:WindStorage-v0", 1)
env.reset(seed=0)
from windsched_gym.envs import vector
print(vector.__file__, env.step([[0]])[1][0] < 0, len(vector._run_slots.stats.cache_hits))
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
