import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

QUIET = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip


@pytest.fixture(scope="module")
def browser(lacking):
    """While it is open an event loop runs in this thread, so `asyncio.run` cannot."""
    program = shutil.which("chromium") or shutil.which("chromium-browser") or lacking("no Chromium")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        # Chromium will not start as root with its sandbox on.
        yield playwright.chromium.launch(
            executable_path=program, args=QUIET, chromium_sandbox=os.geteuid() != 0
        )


@pytest.fixture
def page(browser):
    """A tab far from the homes' zone. A script error or a breach of the policy fails the test."""
    faults = []
    with browser.new_context(timezone_id="America/Los_Angeles") as context:
        tab = context.new_page()
        tab.on("pageerror", lambda error: faults.append(str(error)))
        tab.on("console", lambda message: faults.append(message.text))
        yield tab
    assert not [fault for fault in faults if not fault.startswith("Failed to load resource")]
