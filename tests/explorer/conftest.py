import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def exploring(*arguments, **options):
    """The address of a real `rorqual explore`."""
    command = [sys.executable, "-m", "rorqual", "explore", *map(str, arguments), "--port", "0", "--no-browser"]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment, **options) as server:
        try:
            yield server.stdout.readline().split()[-1]
        finally:
            server.terminate()


@pytest.fixture(scope="session")
def start_explorer():
    return exploring


@pytest.fixture(scope="session")
def address():
    with exploring() as found:
        yield found.rstrip("/")


@pytest.fixture(scope="module")  # Playwright's event loop must not outlive these tests
def browser():
    if not CHROMIUM:
        pytest.skip("the explorer's tests need a browser: install Debian's package chromium")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=120_000)  # the first use compiles
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def page(browser, address):
    """A tab on a small laptop's screen. It must have no error, and ask nothing of any other address."""
    context, faults = browser.new_context(viewport={"width": 1280, "height": 720}, base_url=address), []
    context.set_default_timeout(120_000)
    context.on("weberror", lambda event: faults.append(event.error))
    context.on("request", lambda r: r.url.startswith(("http://127.0.0.1:", "data:", "blob:")) or faults.append(r.url))
    yield context.new_page()
    context.close()
    assert not faults
