"""`weather fetch` runs against a stand-in for Open-Meteo on loopback."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest

from core.errors import InputError, OperationError
from stream_app.cli import weather as weather_command
from stream_app.cli.main import main
from stream_app.files.auxiliary.locations import Location
from stream_app.files.auxiliary.weather import read_weather
from stream_app.jobs.inputs import fetch_master_data
from stream_app.jobs.open_meteo import OpenMeteo
from stream_app.messages.weather import decode_weather
from tests.stream_app.site import Site

TOMORROW = (int(time.time()) // 86_400 + 1) * 86_400
ULM = [Location("ulm", 48.4, 10.0)]


def forecast_at(latitude, unit="°C"):
    return {
        "hourly_units": {"time": "unixtime", "temperature_2m": unit, "shortwave_radiation": "W/m²"},
        "hourly": {
            "time": [TOMORROW, TOMORROW + 3600, TOMORROW + 7200],
            "temperature_2m": [latitude, None, 3],
            "shortwave_radiation": [0, 10, 20],
        },
    }


def failure(status, reason):
    return status, {"error": True, "reason": reason}


class StandIn(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.queries.append(query := dict(parse_qsl(urlsplit(self.path).query)))
        places = [forecast_at(float(each)) for each in query["latitude"].split(",")]
        usual = 200, places if len(places) > 1 else places[0]
        status, body = (self.server.answers and self.server.answers.pop(0)) or usual
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def meteo(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), StandIn) as server:
        server.queries, server.answers = [], []
        server.url = f"http://127.0.0.1:{server.server_port}/v1/forecast"
        monkeypatch.setenv("SHAPECAST_WEATHER_URL", server.url)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def test_fetched_weather_is_added_to_a_file_with_radiation_moved_to_the_hours_start(
    meteo, tmp_path
):
    out, places = tmp_path / "weather.csv", tmp_path / "places.csv"
    places.write_text("location,lat,lon\n" + "".join(f"p{n},{n},0\n" for n in range(51)))
    before = time.time()
    assert main(["weather", "fetch", "--location", "-33.9,151.2", "--out", str(out)]) == 0
    assert main(["weather", "fetch", "--locations", str(places), "--out", str(out)]) == 0
    rows = read_weather(out, "UTC", print)
    assert rows.locations[::3] == ["", *(f"p{n}" for n in range(51))]
    assert rows.temperature[::3].tolist() == [-33.9, *range(51)]
    np.testing.assert_equal(rows.irradiance[:3], [10, 20, np.nan])
    assert rows.instant[0] == TOMORROW
    assert (rows.issued >= before).all()
    assert [query["timeformat"] for query in meteo.queries] == ["unixtime"] * 3
    assert main(["weather", "fetch", "--location", "1,2", "--out", str(places)]) == 2


@pytest.mark.parametrize(
    ("answers", "waits", "error", "cause"),
    [
        ([failure(502, ""), failure(429, "Minutely limit")], [2, 60], None, ""),
        ([failure(429, "Daily limit")], [], OperationError, "Daily limit"),
        ([(503, "down")] * 4, [2, 10, 60], OperationError, "HTTP 503"),
        ([failure(400, "secret is invalid")], [], InputError, "'... is invalid"),
        ([(302, "")], [], InputError, "HTTP 302"),
        ([(200, {})], [], OperationError, "lacks 'hourly'"),
        ([(200, [forecast_at(1)] * 2)], [], OperationError, "2 locations for the 1"),
        ([(200, forecast_at(40, "°F"))], [], OperationError, "units are not"),
    ],
)
def test_errors_are_waited_out_or_explained(meteo, answers, waits, error, cause):
    meteo.answers, slept = list(answers), []
    fetched = OpenMeteo(meteo.url, "secret", sleep=slept.append).fetch(ULM)
    if error:
        with pytest.raises(error, match=cause):
            next(fetched)
    else:
        assert len(next(fetched)) == 3
    assert slept == waits
    assert {query["apikey"] for query in meteo.queries} == {"secret"}


def test_polling_outlives_a_failure(meteo, tmp_path, monkeypatch):
    meteo.answers, waits = [None, failure(429, "Hourly limit")], []

    def sleep(seconds):
        waits.append(seconds)
        if len(waits) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(weather_command.time, "sleep", sleep)
    monkeypatch.setattr(weather_command.signal, "signal", lambda *_: None)
    main(["weather", "fetch", "--location", "a=1,2", "--every", "6h", "--out", str(tmp_path / "w")])
    assert waits == [21_600, 3600, 21_600]
    assert len(read_weather(tmp_path / "w", "UTC", print)) == 6


def test_polling_past_the_free_allowance_is_refused(meteo, monkeypatch, capsys):
    monkeypatch.setattr(weather_command, "FREE_URL", meteo.url)
    assert main(["weather", "fetch", "--location", "a=1,2", "--every", "5s"]) == 2
    assert "17,280 calls a day" in capsys.readouterr().err
    assert main(["weather", "fetch", "--location", "a=151,-33"]) == 2
    assert not meteo.queries


def test_weather_and_master_data_reach_their_topics(broker, meteo, tmp_path):
    def load(topic, *flags, **files):
        for name, content in files.items():
            (tmp_path / name).write_text(content)
            flags += ("--limits",) * (name == "limits") + (str(tmp_path / name),)
        assert main([topic, "load", *flags, *site.flags]) == 0

    with Site(broker, tmp_path) as site:
        load("weather", rows="timestamp,temperature_c\n2013-01-02T13:00:00Z,6.5")
        assert main(["weather", "fetch", "--location", "ulm=48.4,10", *site.flags]) == 0
        rows, rejections = decode_weather(site.values(site.topics.weather))
        assert (rows.locations, rejections) == (["", "ulm", "ulm", "ulm"], [])
        assert rows.temperature[:2].tolist() == [6.5, 48.4]

        load("master-data", rows="meter_id,feeder\na,1\nb,1\nc,1", limits="group,limit_kw\nall,9")
        load("master-data", "--replace", rows="meter_id,feeder\na,1\nb,2")
        held = fetch_master_data(site.kafka)
        assert (held.group_sizes(), held.limits) == ({"feeder/1": 1, "feeder/2": 1}, {"all": 9})
        assert len(site.values(site.topics.master_data)) == 4 + 2
