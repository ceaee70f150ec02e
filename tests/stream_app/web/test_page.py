"""The page in Chromium, and its routes, against two workers that share a fleet.

The last two tests change the site, and so come in this order.
"""

import csv
import json
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import quote

import numpy as np
import pytest
from playwright.sync_api import expect

from core.meters.clock import local_day
from core.response.events import Window
from core.response.planning import Request
from core.response.rules import Rules
from core.response.targeting import Need
from core.response.timing import LocalHours
from stream_app.jobs import programme
from stream_app.jobs.response_sources import Sources
from tests.core.groups.sites import last_of
from tests.stream_app.site import wait_for
from tests.stream_app.web.fleet import (
    BUSY,
    DATE,
    DAY,
    DAYS,
    FORMULA,
    GLITCHED,
    HOMES,
    MARKUP,
    METERS,
    NOT_ENROLLED,
    OPERATOR,
    QUIET,
    SILENT,
    TOKEN,
    YESTERDAY,
    ZONE,
    counted_once,
    get,
    is_whole,
    off_the_loop,
)

EVENT = {"date": DATE, "hours": "17-20", "need_kwh": 4}


def sign_in(page, worker, address=""):
    page.goto(f"{worker.url}/{address}")
    page.get_by_label("Bearer token").fill(TOKEN)
    page.get_by_role("button", name="Open the page").click()


def commands_sources(fleet):
    return Sources(fleet.site.kafka, print, timezone=ZONE)


def events_on_topic(fleet):
    return {event.id: event for event in off_the_loop(commands_sources(fleet).read_events)}


def published_group(fleet, group):
    topic = fleet.site.topics.group_forecasts
    return last_of(off_the_loop(fleet.site.values, topic))[group, DATE]


def test_either_worker_gives_the_figures_of_the_topics(fleet):
    whole = published_group(fleet, "all")
    for worker in (fleet.first, fleet.second):
        document = counted_once(worker)
        *_, yesterday, tomorrow = document["outlook"]["days"]
        assert (tomorrow["date"], len(tomorrow["clock_hours"])) == (DATE, 25)
        expected = np.sum([each["kwh"] for each in fleet.forecasts], axis=0)
        assert tomorrow["forecast"]["sum_kwh"] == pytest.approx(expected, abs=0.005)
        for name, curve in (("kwh", whole["kwh"]), ("high", whole["quantiles"]["0.9"])):
            scaled = np.array(curve) * HOMES / whole["homes"]
            assert tomorrow["forecast"][name] == pytest.approx(scaled, abs=0.005)
        metered = fleet.past.kwh[-24 * HOMES :].reshape(24, HOMES).sum(axis=1)
        assert yesterday["metered"]["kwh"] == pytest.approx(metered, abs=0.005)
        assert max(max(day["metered"]["kwh"]) for day in document["outlook"]["days"][:-1]) < 100
        clusters = np.array([each["shape"]["clusters"] for each in fleet.forecasts]).T
        shares = [np.bincount(period, minlength=4).tolist() for period in clusters]
        assert document["shapes"]["predicted"] == shares

        ranking, busy = get(worker, "/api/groups")[1], published_group(fleet, BUSY)
        assert [row["group"] for row in ranking["groups"]] == [BUSY, QUIET, "all"]
        risk = max(busy["over_limit_probability"])
        assert ranking["groups"][0]["probability"] == pytest.approx(risk, abs=1e-3)
        group = get(worker, "/api/group", group=BUSY)[1]
        assert group["coming"][0]["kwh"] == pytest.approx(busy["kwh"], abs=1e-3)
        last_day = fleet.past.kwh[-24 * HOMES :].reshape(24, HOMES)[:, :18].sum(axis=1)
        assert group["past"][-1]["metered"] == pytest.approx(last_day, abs=0.02)


@pytest.mark.parametrize(
    ("query", "need", "rules"),
    [
        ({"need_kwh": 4}, Need(4), Rules()),
        ({"need_kwh": 3, "rest_days": 1}, Need(3), Rules(rest_days=1)),
        (
            {"need_kw": 0.5, "group": BUSY, "hold_back": 0.25},
            Need(0.5, each_hour=True),
            Rules(BUSY, hold_back=0.25),
        ),
    ],
)
def test_targeting_chooses_as_the_command_does(fleet, query, need, rules):
    request = Request(LocalHours(date.fromisoformat(DATE), Window(17, 20)), need, rules=rules)
    expected = programme.plan(commands_sources(fleet), request)
    _, choice = get(fleet.second, "/api/target", date=DATE, hours="17-20", **query)
    assert (choice["met"], choice["considered"]) == (True, HOMES)
    for name in ("meters", "controls", "excluded", "correlation_source"):
        assert choice[name] == expected[name]
    assert choice["probability"] == pytest.approx(expected["probability"], abs=1e-3)


def test_each_health_count_leads_to_its_meters_and_a_called_home_is_no_fault(fleet):
    _, health = get(fleet.first, "/api/health")
    assert health["hours"] == {"due": 24 * (HOMES + 1), "received": 24 * HOMES, "estimated": 0}
    found = {}
    for status, count in health["counts"].items():
        found[status] = get(fleet.second, "/api/meters", status=status)[1]["meters"]
        assert len(found[status]) == count
    assert found["no_readings"] == found["no_forecast"] == [SILENT]
    assert (found["called"], found["stale_data"]) == (list(YESTERDAY.meters), [])
    assert found["outlier"] == [GLITCHED]


def test_meters_are_found_by_part_of_an_id_a_page_at_a_time(fleet):
    asked = {"contains": "m000001", "group": BUSY, "limit": 5}
    _, first = get(fleet.first, "/api/meters", **asked)
    _, rest = get(fleet.second, "/api/meters", **asked, after=first["meters"][-1])
    assert first["meters"] + rest["meters"] == METERS[9:18]
    assert (first["matching"], first["more"], rest["more"]) == (9, True, False)


def test_routes_list_the_parameters_that_they_ignored(fleet):
    for worker in (fleet.first, fleet.second):  # One of the two passes the request on.
        for route, query in (("home", {"meter_id": ".."}), ("target", EVENT), ("fleet", {})):
            assert "ignored_parameters" not in get(worker, f"/api/{route}", **query)[1]
            _, answer = get(worker, f"/api/{route}", **query, confidance=0.99)
            assert answer["ignored_parameters"] == ["confidance"]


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
        ("target", EVENT | {"need_kw": 1}, 400, "one of"),
        ("target", EVENT | {"group": "feeder/none"}, 400, "no group"),
        ("target", {"start": f"{DATE}T22:00", "end": "2024-10-28T02:00", "need_kw": 1}, 404, "-28"),
        ("meters", {"status": "broken"}, 400, "no_forecast or"),
        ("meters", {"limit": -1}, 400, "whole number"),
        ("group", {"group": "feeder/\0"}, 404, "no group"),
        ("assessment", {"event_id": "none"}, 404, "no event"),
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
    total = sum(counted_once(fleet.first)["outlook"]["days"][-1]["forecast"]["kwh"])
    figures = page.locator("#fleet .figure")
    assert float(figures.first.inner_text().removesuffix(" kWh")) == pytest.approx(total, abs=0.52)
    expect(figures.last).to_have_text(str(HOMES))
    page.locator("#fleet .chart").first.press("ArrowLeft")
    expect(page.locator("#fleet .tip").first).to_contain_text("Sun 27 Oct, 23:00")
    expect(page.locator("#shapes figure")).to_have_count(2 * 4)
    expect(page.locator("#health")).to_contain_text(re.compile("Hours received.*96%.*not_json"))

    page.get_by_role("link", name="Implausible reading").click()
    page.get_by_role("link", name=GLITCHED).click()
    expect(page.locator("#home rect.outlier")).to_have_count(1)
    expect(page.locator("#home path.outlier")).to_have_count(1)
    page.get_by_role("link", name="Homes").click()
    page.get_by_label("Part of a meter id").fill("00021")
    expect(page.locator("#homes li")).to_have_text([YESTERDAY.meters[0]])
    page.locator("#homes li a").click()
    expect(page.locator("#home")).to_contain_text("Event day")
    expect(page.locator("#home")).not_to_contain_text("missing")

    page.goto(f"{fleet.first.url}/#/plan?need_kwh=5000")
    expect(page.get_by_label("Date")).to_have_value(DATE)
    page.get_by_role("button", name="Choose homes").click()
    expect(page.locator("#plan")).to_contain_text("cannot be met")
    with page.expect_download() as saving:
        page.get_by_role("button", name="Export CSV").click()
    exported = list(csv.DictReader(saving.value.path().open()))
    listed = page.locator("#plan tbody a").all_text_contents()
    assert {MARKUP, FORMULA} < set(listed)
    assert [row["meter_id"] for row in exported] == [f"'{m}" if m == FORMULA else m for m in listed]
    assert (exported[0]["date"], exported[0]["hours"]) == (DATE, "17:00-20:00")

    page.get_by_role("link", name=MARKUP).click()
    page.reload()
    expect(page.locator("#home-title")).to_have_text(MARKUP)
    expect(page.locator("#home rect.device")).to_have_count(
        np.size(fleet.forecasts[0]["pld"]["kwh"])
    )
    expect(page.locator("#home")).to_contain_text("A fixed share of every hour")
    expect(page.locator("#home rect.heat")).to_have_count(DAYS * 24)
    assert page.locator("main img").count() == 0
    assert page.evaluate("window.ran") is None
    assert all(url.startswith(fleet.first.url) and TOKEN not in url for url in requested)


@pytest.mark.parametrize("spacing", ["normal", "0.12em"])
def test_a_phone_shows_every_view_without_scrolling_sideways(fleet, page, spacing):
    """Spaced letters stand for a wider font than this machine has."""
    page.set_viewport_size({"width": 340, "height": 700})
    sign_in(page, fleet.second, "#/plan?need_kwh=4")
    page.evaluate("spacing => document.body.style.letterSpacing = spacing", spacing)
    expect(page.get_by_label("Date")).to_have_value(DATE)
    page.get_by_role("button", name="Choose homes").click()
    for address, words in (
        (None, "Export CSV"),
        ("fleet", "Hour by hour"),
        ("groups", "Worst hour"),
        (f"groups/{quote(QUIET, safe='')}", "Temperature"),
        ("events", "Sat 26 Oct"),
        ("events/yesterday", "Would have used"),
        ("homes", "Messages waiting"),
        ("homes/..", "History"),
        (f"homes/{'x' * 128}", "No reading has come"),
        (f"homes/{quote(MARKUP, safe='')}", "History"),
    ):
        if address:
            page.goto(f"{fleet.second.url}/#/{address}")
        expect(page.locator("main")).to_contain_text(words)
        assert page.evaluate("document.documentElement.scrollWidth") == 340, address


def test_the_page_says_when_the_site_is_empty_and_when_it_cannot_update(fleet, page):
    page.route("**/api/fleet*", lambda route: route.fulfill(json=fleet.before))
    sign_in(page, fleet.first)
    expect(page.locator("#fleet")).to_contain_text("No readings yet")
    page.route("**/api/fleet*", lambda route: route.abort())
    expect(page.locator("#fault")).to_contain_text("The worker does not answer")


class BlankPage(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()


def test_the_reading_token_and_another_sites_page_change_nothing(fleet, browser):
    new = {"event_id": "unwanted", "date": DATE, "hours": "1-2", "meters": METERS[:1]}
    actions = {"events": new, "events/cancel": {"event_id": YESTERDAY.id}}
    send = """([url, body, token, mode]) => fetch(url, {
        method: "POST", mode, body,
        headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
    }).then((answer) => answer.status, () => "blocked")"""
    with ThreadingHTTPServer(("127.0.0.1", 0), BlankPage) as other, browser.new_context() as tabs:
        Thread(target=other.serve_forever, daemon=True).start()
        own, foreign = tabs.new_page(), tabs.new_page()
        own.goto(fleet.first.url)
        foreign.goto(f"http://localhost:{other.server_port}")
        for route, body in actions.items():
            request = f"{fleet.first.url}/api/{route}", json.dumps(body)
            assert own.evaluate(send, [*request, TOKEN, "cors"]) == 403
            # Even a page that has come by the operator's token.
            assert foreign.evaluate(send, [*request, OPERATOR, "cors"]) == "blocked"
            foreign.evaluate(send, [*request, OPERATOR, "no-cors"])
        other.shutdown()
    assert events_on_topic(fleet) == {YESTERDAY.id: YESTERDAY}
    assert (fleet.site.folder / "first/worker.log").read_text().count("refused an action") == 4


def announce(page, event_id):
    page.get_by_role("button", name="Choose homes").click()
    page.get_by_role("button", name="Announce…").click()
    page.get_by_label("Event id").fill(event_id)
    page.get_by_role("button", name="Announce", exact=True).click()


def test_an_operator_goes_from_a_group_at_risk_to_an_assessed_event(fleet, page):
    sign_in(page, fleet.first)
    page.locator("#risks tbody a").first.click()
    expect(page.locator("#group-title")).to_have_text(BUSY)
    expect(page.locator("#group line.limit")).to_have_count(1)
    expect(page.locator("#past")).to_contain_text("of hours inside the 80% band")
    page.get_by_role("link", name="Plan an event").click()
    expect(page.get_by_label("Unit")).to_have_value("need_kw")
    page.get_by_label("Assumed shed").fill("50")
    announce(page, "first try")
    page.get_by_label("Operator's token").fill(TOKEN)
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("takes the operator's token")
    listed = page.locator("#plan tbody a").all_text_contents()
    page.get_by_label("Operator's token").fill(OPERATOR)
    page.keyboard.press("Enter")
    expect(page.locator("#event")).to_contain_text("no result until")
    first_try = events_on_topic(fleet)["first try"]
    assert list(first_try.meters) == listed
    assert set(listed) <= set(METERS[:18]) - {NOT_ENROLLED}

    page.get_by_role("button", name="Cancel…").click()
    page.get_by_role("button", name="Cancel the event").click()
    expect(page.locator("#events tbody a")).to_have_text([YESTERDAY.id])
    page.go_back()
    announce(page, YESTERDAY.id)
    expect(page.get_by_role("dialog")).to_contain_text("It replaces yesterday")
    assert events_on_topic(fleet) == {YESTERDAY.id: YESTERDAY}
    page.get_by_role("button", name="Announce anyway").click()
    expect(page.locator("#event-about")).to_contain_text("Sun 27 Oct")
    event = events_on_topic(fleet)[YESTERDAY.id]
    assert event == replace(first_try, id=YESTERDAY.id)

    # The called homes use nothing, and the other worker is asked what came of it.
    starts = np.array(local_day(ZONE, DAY).starts)
    hours = starts[event.window.positions(local_day(ZONE, DAY).clock_hours)]
    cut = np.isin(fleet.coming.meters, event.meters) & np.isin(fleet.coming.start, hours)
    off_the_loop(fleet.site.replay, replace(fleet.coming, kwh=fleet.coming.kwh * ~cut))
    off_the_loop(fleet.site.drain)
    sign_in(page, fleet.second, f"#/events/{event.id}")
    expected = off_the_loop(programme.assess, commands_sources(fleet), event.id)
    expect(page.locator("#event .verdict")).to_have_text(expected["summary"])
    assert expected["estimate"]["low_kwh"] > 0
    shown = get(fleet.first, "/api/assessment", event_id=event.id)[1]
    assert shown["estimate"] == pytest.approx(expected["estimate"], abs=2e-3)
    next_day = EVENT | {"date": "2024-10-28", "learn_shed": "true"}
    assert get(fleet.second, "/api/target", **next_day)[1]["shed_source"] == "learnt"
    page.locator("#event .chart").press("ArrowLeft")
    expect(page.locator("#event .tip")).to_contain_text("Would have used")

    log = (fleet.site.folder / "first/worker.log").read_text()
    done = re.findall(r"(announce|cancel) '([^']*)'.* from 127.0.0.1: done", log)
    assert done == [("announce", "first try"), ("cancel", "first try"), ("announce", event.id)]
    assert not [word for word in (TOKEN, OPERATOR, "SIM0", MARKUP, FORMULA) if word in log]


def test_a_lost_workers_homes_are_reported_missing_until_they_are_taken_over(fleet, page):
    event = EVENT | {"date": counted_once(fleet.first)["outlook"]["date"]}
    fleet.second.stop(grace_seconds=0)
    with ThreadPoolExecutor() as pool:
        refused = pool.submit(get, fleet.first, "/api/target", **event)
        allowed = pool.submit(get, fleet.first, "/api/target", **event, partial="true")
        result = pool.submit(get, fleet.first, "/api/assessment", event_id=YESTERDAY.id)
        partial = counted_once(fleet.first)
    assert partial["coverage"]["missing_partitions"]
    assert refused.result()[0] == result.result()[0] == 503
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
