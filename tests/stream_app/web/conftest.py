import os
import shutil
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

from stream_app.jobs import programme
from stream_app.jobs.inputs import publish_master_data, publish_weather
from stream_app.jobs.response_sources import Sources
from stream_app.local.simulated_inputs import simulated_weather
from tests.core.fleet.homes import small_model
from tests.stream_app.site import Site, wait_for
from tests.stream_app.web import fleet as given
from tests.stream_app.web.fleet import get, groups_have_followed, is_whole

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


@pytest.fixture(scope="module")
def fleet(broker, tmp_path_factory):
    """Two workers. The second joins while we watch."""
    folder = tmp_path_factory.mktemp("page")
    small_model().save(folder / "model")
    past, coming = given.readings()
    flags = "--model", folder / "model", "--timezone", given.ZONE
    secrets = {"SHAPECAST_API_TOKEN": given.TOKEN, "SHAPECAST_OPERATOR_TOKEN": given.OPERATOR}
    with Site(broker, folder) as site:
        publish_master_data(site.kafka, master := given.master_data(past))
        days = range(given.DAY - given.DAYS, given.DAY + 1)
        publish_weather(site.kafka, simulated_weather(days, 0, given.ZONE))
        programme.announce(Sources(site.kafka, print), given.YESTERDAY, unknown=())
        first = site.worker(*flags, name="first", environment=secrets)
        _, before = get(first, "/api/fleet")
        site.replay(past)
        site.send(b"not json")
        site.drain()
        second = site.worker(*flags, name="second", environment=secrets, wait=False)
        wait_for(lambda: is_whole(first, 2))
        wait_for(lambda: is_whole(second, 2))
        wait_for(lambda: groups_have_followed(site))
        forecasts = [each for (_, day), each in site.forecasts().items() if day == given.DATE]
        yield SimpleNamespace(
            site=site, first=first, second=second, past=past, coming=coming, master=master,
            forecasts=forecasts, before=before,
        )  # fmt: skip
