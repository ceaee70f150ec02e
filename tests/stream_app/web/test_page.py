"""The page in Chromium, and its routes, against two workers that share a fleet."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from types import SimpleNamespace
from urllib.parse import urlencode

import numpy as np
import pytest
from playwright.sync_api import expect

from core.meters.readings import Readings
from core.response.events import Window
from core.response.targeting import Need, choose_homes
from stream_app.local.simulator import simulate
from stream_app.messages.window_forecasts import WindowForecasts
from tests.core.fleet.homes import small_model
from tests.stream_app.site import Site, wait_for

TOKEN, ZONE, HOMES, DATE = "open-sesame", "Europe/London", 24, "2024-10-27"
MARKUP, FORMULA = '<img src=x onerror="window.ran=1"><b>&amp;/?#', '=SUM(1,"2")'
ODD_IDS = {"SIM0000002": MARKUP, "SIM0000003": FORMULA, "SIM0000004": ".."}
EVENT = {"date": DATE, "hours": "17-20", "need_kwh": 4}


def get(worker, route, **query):
    status, body = worker.get(f"{route}?{urlencode(query)}", {"Authorization": f"Bearer {TOKEN}"})
    return status, json.loads(body)


def counted_once(worker):
    """What the worker says of the fleet, which must never be more than there is."""
    _, fleet = get(worker, "/api/fleet")
    homes = fleet["outlook"]["homes"] if fleet["outlook"] else 0
    assert homes == HOMES if fleet["coverage"]["complete"] else homes <= HOMES
    return fleet


def is_whole(worker, workers):
    fleet = counted_once(worker)
    return fleet["coverage"]["complete"] and len(fleet["workers"]) == workers


@pytest.fixture(scope="module")
def fleet(broker, tmp_path_factory):
    """Ten days of readings, up to a day of 25 hours. The second worker joins while we watch."""
    folder = tmp_path_factory.mktemp("page")
    small_model().save(folder / "model")
    readings = Readings.join(list(simulate(HOMES, 10, 0, date(2024, 10, 17), ZONE)))
    readings = replace(readings, meters=[ODD_IDS.get(each, each) for each in readings.meters])
    flags = "--model", folder / "model", "--timezone", ZONE
    with Site(broker, folder) as site:
        secret = {"SHAPECAST_API_TOKEN": TOKEN}
        first = site.worker(*flags, name="first", environment=secret)
        _, before = get(first, "/api/fleet")
        site.replay(readings)
        site.send(b"not json")
        site.drain()
        second = site.worker(*flags, name="second", environment=secret, wait=False)
        wait_for(lambda: is_whole(first, 2))
        wait_for(lambda: is_whole(second, 2))
        forecasts = [each for (_, day), each in site.forecasts().items() if day == DATE]
        yield SimpleNamespace(
            first=first, second=second, readings=readings, forecasts=forecasts, before=before
        )


def sign_in(page, worker):
    page.goto(worker.url)
    page.get_by_label("Bearer token").fill(TOKEN)
    page.get_by_role("button", name="Open the page").click()


def test_either_worker_gives_the_sums_of_the_topic(fleet):
    for worker in (fleet.first, fleet.second):
        document = counted_once(worker)
        *_, yesterday, tomorrow = document["outlook"]["days"]
        assert (tomorrow["date"], len(tomorrow["clock_hours"])) == (DATE, 25)
        expected = np.sum([each["kwh"] for each in fleet.forecasts], axis=0)
        assert tomorrow["forecast"]["kwh"] == pytest.approx(expected, abs=0.005)
        metered = fleet.readings.kwh[-24 * HOMES :].reshape(24, HOMES).sum(axis=1)
        assert yesterday["metered"]["kwh"] == pytest.approx(metered, abs=0.005)
        clusters = np.array([each["shape"]["clusters"] for each in fleet.forecasts]).T
        shares = [np.bincount(period, minlength=4).tolist() for period in clusters]
        assert document["shapes"]["predicted"] == shares


def test_targeting_chooses_as_the_command_does(fleet):
    window = WindowForecasts(date.fromisoformat(DATE), Window(17, 20))
    for message in fleet.forecasts:
        window.add(message)
    expected = choose_homes(window.candidates(), Need(EVENT["need_kwh"]))
    _, choice = get(fleet.second, "/api/target", **EVENT)
    assert (choice["met"], choice["considered"]) == (True, HOMES)
    assert choice["meters"] == expected.homes.meters
    assert choice["probability"] == pytest.approx(expected.probability, abs=1e-3)


@pytest.mark.parametrize(
    ("route", "query", "status", "cause"),
    [
        ("target", EVENT | {"hours": "20-17"}, 400, "forwards"),
        ("target", EVENT | {"need_kwh": "lots"}, 400, "need_kwh"),
        ("target", EVENT | {"shed": "nan"}, 400, "shed"),
        ("target", EVENT | {"format": "xlsx"}, 400, "json or csv"),
        ("target", EVENT | {"date": "2024-10-28"}, 404, "no home has"),
        ("fleet", {"date": "0001-01-01"}, 400, "YYYY-MM-DD"),
        ("fleet", {"timezone": "Mars"}, 400, "time zone"),
        ("home", {}, 400, "meter_id"),
        ("home", {"meter_id": "nobody"}, 404, "no reading"),
        ("partitions/99/state", {}, 503, "partition"),
    ],
)
def test_a_bad_request_is_told_why(fleet, route, query, status, cause):
    answer = get(fleet.first, f"/api/{route}", **query)
    assert (answer[0], cause in answer[1]["error"]) == (status, True)
    assert fleet.first.get(f"/api/{route}")[0] == 401


def test_an_operator_signs_in_reads_the_fleet_and_exports_a_choice(fleet, page):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    policy = page.goto(fleet.first.url).headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    page.get_by_label("Bearer token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.locator("#sign-in")).to_contain_text("That token was refused")
    sign_in(page, fleet.first)

    expect(page.locator("#fleet-title")).to_have_text("Fleet forecast for Sunday 27 October 2024")
    total = sum(sum(each["kwh"]) for each in fleet.forecasts)
    figures = page.locator("#fleet .figure")
    assert float(figures.first.inner_text().removesuffix(" kWh")) == pytest.approx(total, abs=0.51)
    expect(figures.last).to_have_text(str(HOMES))
    page.locator("#fleet .chart").first.press("ArrowLeft")
    expect(page.locator("#fleet .tip").first).to_contain_text("Sun 27 Oct, 23:00")
    expect(page.locator("#shapes figure")).to_have_count(2 * 4)
    expect(page.locator("#health")).to_contain_text("not_json")

    page.get_by_label("Need, kWh").fill("5000")
    page.get_by_role("button", name="Choose homes").click()
    expect(page.locator("#target")).to_contain_text("cannot be met")
    with page.expect_download() as saving:
        page.get_by_role("button", name="Export CSV").click()
    exported = [row["meter_id"] for row in csv.DictReader(saving.value.path().open())]
    listed = page.locator("#target tbody button").all_text_contents()
    assert {MARKUP, FORMULA} < set(listed)
    assert exported == [f"'{meter}" if meter == FORMULA else meter for meter in listed]

    page.get_by_role("button", name=MARKUP).click()
    expect(page.locator("#home-title")).to_have_text(MARKUP)
    expect(page.locator("#home rect.device")).to_have_count(
        np.size(fleet.forecasts[0]["pld"]["kwh"])
    )
    expect(page.locator("#home rect.heat")).to_have_count(10 * 24)
    assert page.locator("main img").count() == 0
    assert page.evaluate("window.ran") is None
    assert all(url.startswith(fleet.first.url) and TOKEN not in url for url in requested)


@pytest.mark.parametrize("spacing", ["normal", "0.12em"])
def test_a_phone_shows_any_home_without_scrolling_sideways(fleet, page, spacing):
    """Spaced letters stand for a wider font than this machine has."""
    page.set_viewport_size({"width": 340, "height": 700})
    sign_in(page, fleet.second)
    page.evaluate("spacing => document.body.style.letterSpacing = spacing", spacing)
    page.get_by_label("Need, kWh").fill("4")
    expect(page.get_by_label("Date", exact=True)).to_have_value(DATE)
    page.get_by_role("button", name="Choose homes").click()
    expect(page.locator("#target table")).to_be_visible()
    for meter, words in (
        ("..", "History"),
        ("x" * 128, "No reading has come"),
        (MARKUP, "Devices"),
    ):
        page.get_by_label("Meter id").fill(meter)
        page.get_by_role("button", name="Look up").click()
        expect(page.locator("#home-body")).to_contain_text(words)
        assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_the_page_says_when_the_site_is_empty_and_when_it_cannot_update(fleet, page):
    page.route("**/api/fleet*", lambda route: route.fulfill(json=fleet.before))
    page.goto(fleet.first.url)
    expect(page.locator("#fleet")).to_contain_text("No readings yet")
    page.route("**/api/fleet*", lambda route: route.abort())
    expect(page.locator("#fault")).to_contain_text("The worker does not answer")


def test_a_lost_workers_homes_are_reported_missing_until_they_are_taken_over(fleet, page):
    """Last, since it ends a worker."""
    fleet.second.stop(grace_seconds=0)
    with ThreadPoolExecutor() as pool:
        refused = pool.submit(get, fleet.first, "/api/target", **EVENT)
        allowed = pool.submit(get, fleet.first, "/api/target", **EVENT, partial="true")
        partial = counted_once(fleet.first)
    assert partial["coverage"]["missing_partitions"]
    assert refused.result()[0] == 503
    assert allowed.result()[1]["considered"] == partial["outlook"]["homes"] < HOMES

    # The takeover may well be quicker than the browser, so that answer is played back once.
    page.route("**/api/fleet*", lambda route: route.fulfill(json=partial))
    page.add_init_script(f"sessionStorage.setItem('shapecast-token', '{TOKEN}')")
    page.goto(fleet.first.url)
    expect(page.locator("#partial")).to_contain_text("are left out")
    wait_for(lambda: is_whole(fleet.first, 1))
    page.unroute("**/api/fleet*")
    expect(page.locator("#partial")).to_be_hidden()
    expect(page.locator("#fleet .figure").last).to_have_text(str(HOMES))
