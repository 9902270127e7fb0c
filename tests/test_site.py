"""The manual builds, and works from disk with no network."""

import subprocess
import sys

import pytest

from browser import PATIENCE_MS, wait_until_shown
from harness import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


def test_pictures_links_and_search_work_offline(browser, site):
    faults = []
    with browser.new_context(offline=True, viewport={"width": 1280, "height": 800}) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("requestfailed", faults.append)
        page.goto((site / "index.html").as_uri())
        wait_until_shown(page)
        licence = page.get_by_role("link", name="MIT", exact=True).get_attribute("href")
        assert (site / licence).read_bytes() == (ROOT / "LICENSE").read_bytes()

        page.locator(".md-search__input").press_sequentially("NoOptimumError")
        page.locator(".md-search-result a[href*='api/solving']").first.wait_for()

        page.set_viewport_size({"width": 390, "height": 800})
        wait_until_shown(page)
    assert not faults
