"""Fixtures that open pages in Chromium."""

import os
import shutil

import pytest

PATIENCE_MS = 120_000  # only a failing test waits this long


def wait_until_shown(page):
    """Wait until the page has pictures, all of them are loaded, and it fits its window."""
    page.wait_for_function(
        "() => document.images.length && [...document.images].every(i => i.naturalWidth)"
    )
    page.wait_for_function(
        "width => innerWidth == width && document.documentElement.scrollWidth <= width",
        arg=page.viewport_size["width"],
    )


@pytest.fixture(scope="session")
def browser():
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    quiet = ["background-networking", "component-update", "sync", "quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=[f"--disable-{q}" for q in quiet]
        )


@pytest.fixture
def open_page(browser):
    """Opens a file offline. Any script error, dialog or further request fails the test."""
    faults = []
    context = browser.new_context(offline=True)
    context.set_default_timeout(PATIENCE_MS)

    def opened(path, width):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
        page.on("request", lambda r: r.url.startswith(("data:", path.as_uri())) or faults.append(r))
        page.goto(path.as_uri())
        wait_until_shown(page)
        return page

    yield opened
    context.close()
    assert not faults
