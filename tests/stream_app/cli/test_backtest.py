"""`train` and `backtest`, as a user runs them."""

import gzip
import json
import runpy
import sys

import numpy as np
import pytest

from core.forecast.model import Model
from stream_app.cli.main import main
from tests.core.forecast.fleets import homes, model


def write(path, load):
    hours = np.arange(load[0].size) * np.timedelta64(1, "h") + np.datetime64("2024-01-01T00:00")
    rows = (
        f"private-{home},{stamp}Z,{kwh:.3f}\n"
        for home, days in enumerate(load)
        for stamp, kwh in zip(hours, days.ravel(), strict=True)
    )
    path.write_text("meter_id,timestamp,kwh\n" + "".join(rows))
    return str(path)


def backtest(folder, *arguments):
    assert main(["backtest", *arguments, "--out", str(folder / "out")]) == 0
    results, report = (folder / "out" / name for name in ("results.json", "report.html"))
    return json.loads(results.read_text()), report.read_text()


def test_train_writes_a_model_with_the_chosen_settings(tmp_path, capsys):
    readings, out = write(tmp_path / "in.csv", homes(2, 5)), tmp_path / "model"
    assert main(["train", readings, "--out", str(out), "--clusters", "3", "--periods", "4"]) == 0
    assert Model.load(out).codebook.prototypes.shape == (4, 3, 6)
    assert Model.load(out).model_id in capsys.readouterr().err
    before = out.read_bytes()
    for flag, value in (("--clusters", "many"), ("--periods", "5")):
        assert main(["train", readings, "--out", str(out), flag, value]) == 2
        assert flag[2:] in capsys.readouterr().err
    assert out.read_bytes() == before


def test_without_a_model_only_days_after_training_are_scored(tmp_path, capsys):
    load = homes(4, 42)
    load[0] -= 1
    results, report = backtest(tmp_path, write(tmp_path / "in.csv", load), "--horizon-days", "2")
    assert (results["trained_through"], results["first_date"]) == ("2024-01-14", "2024-01-15")
    assert (results["homes"], results["days"]) == (4, 4 * 28)
    assert list(results["methods"]) == ["blend", "paper", "week_mean", "yesterday", "last_week"]
    actual = load[:, 14:]
    for ahead, name, lag in (("1", "yesterday", 1), ("2", "yesterday", 2), ("2", "last_week", 7)):
        miss, found = load[:, 14 - lag : -lag] - actual, results["by_horizon"][ahead][name]
        nrmse = np.sqrt((miss**2).mean((1, 2))) / abs(actual).mean((1, 2))
        fleet = np.sqrt((miss.sum(0) ** 2).mean()) / abs(actual.sum(0)).mean()
        assert (found["nrmse"], found["fleet_nrmse"]) == pytest.approx(
            (np.median(nrmse), fleet), 1e-3
        )
    ratio = results["methods"]["blend"]["nrmse_ratio"]
    assert ratio < results["methods"]["week_mean"]["nrmse_ratio"] == 1
    assert f"{ratio:.3f}" in capsys.readouterr().out
    assert f"{ratio:.3f}" in report
    assert report.count("<img ") == 6
    assert "private-" not in report + json.dumps(results)


def test_flat_meters_have_no_ratio(tmp_path):
    results, _ = backtest(tmp_path, write(tmp_path / "in.csv", np.full((1, 9, 24), 0.3)))
    assert results["methods"]["blend"]["nrmse"] < 0.01
    assert results["methods"]["blend"]["nrmse_ratio"] is None


def test_too_few_days_are_refused_and_nothing_is_written(tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["backtest", write(tmp_path / "in.csv", homes(2, 7)), "--out", str(out)]) == 2
    assert "nothing to score" in capsys.readouterr().err
    assert not list(out.iterdir())


def test_real_homes_score_as_they_do_with_the_independent_scorers(tmp_path, shared, monkeypatch):
    with gzip.open(shared / "data" / "london-2013.csv.gz", "rt") as lines:
        header, *rows = lines
    chosen = tuple(sorted({row.partition(",")[0] for row in rows})[:3])
    readings, forecasts, saved = (tmp_path / name for name in ("in.csv", "out.jsonl", "model"))
    spring = (row for row in rows if row.startswith(chosen) and row.split(",")[1] < "2013-05")
    readings.write_text(header + "".join(spring))
    model().save(saved)
    totals = str(tmp_path / "totals.jsonl")
    arguments = [str(readings), "--model", str(saved), "--timezone", "Europe/London"]
    assert main(["forecast", *arguments, "--out", str(forecasts), "--groups-out", totals]) == 0
    score = runpy.run_path(str(shared / "tools" / "score.py"))["score"]
    expected = score(str(readings), str(forecasts), "Europe/London")
    results, _ = backtest(tmp_path, *arguments)
    found = results | results["methods"]["blend"] | {"answered": 1}
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=6e-4)
    assert expected["nrmse_ratio"] < 1

    monkeypatch.syspath_prepend(shared / "tools")
    score = runpy.run_path(str(shared / "tools" / "score_totals.py"))["score_totals"]
    expected = score(str(readings), totals, "Europe/London", "")
    found = results["groups"]["all"] | {"answered": 1}
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=6e-4)


def write_site(folder, load, issued=True):
    """Two feeders with limits, and the temperature that `load` was heated against."""
    days = load.shape[1]
    temperature = np.repeat(np.random.default_rng(0).normal(8, 3, days), 24)
    hours = np.arange(days * 24) * np.timedelta64(1, "h") + np.datetime64("2024-01-01T00:00")
    weather, master, limits = (folder / f"{name}.csv" for name in ("weather", "master", "limits"))
    issue = [f",{hour - np.timedelta64(2, 'D')}Z" * issued for hour in hours]
    rows = (f"{h}Z,{c:.1f}{i}\n" for h, c, i in zip(hours, temperature, issue, strict=True))
    weather.write_text(f"timestamp,temperature_c{',issued_at' * issued}\n" + "".join(rows))
    master.write_text("meter_id,feeder\nprivate-0,<b>\nprivate-1,<b>\nprivate-2,F2\n")
    load = load + 0.2 * np.maximum(16 - temperature, 0).reshape(days, 24)
    limit = np.quantile(load[:2].sum(0), 0.9).round(2) + 0.0005
    limits.write_text(f"group,limit_kw\nfeeder/<b>,{limit}\n")
    model().save(folder / "model")
    arguments = [write(folder / "in.csv", load), "--model", str(folder / "model")]
    arguments += ["--master-data", str(master), "--limits", str(limits)]
    return arguments, ["--weather", str(weather)], load[:2].round(3).sum(0) > limit


def test_groups_overloads_and_weather_are_scored(tmp_path, capsys):
    arguments, weather, overloaded = write_site(tmp_path, homes(3, 60))
    blind, _ = backtest(tmp_path, *arguments)
    capsys.readouterr()
    results, report = backtest(tmp_path, *arguments, *weather, "--horizon-days", "2")
    assert list(results["groups"]) == ["all", "feeder/<b>", "feeder/F2"]
    assert (blind["weather"], results["weather"]) == (False, True)
    for name, key in (("groups", "all"), ("methods", "blend")):
        assert results[name][key]["nrmse"] < 0.8 * blind[name][key]["nrmse"]
    feeder, further = results["groups"]["feeder/<b>"], results["groups_by_horizon"]["2"]["all"]
    assert (feeder["homes"], feeder["days"], further["days"]) == (2, 53, 52)
    assert further["nrmse"] != results["groups"]["all"]["nrmse"]
    assert feeder["overload_hours"] == overloaded[7:].sum()
    assert feeder["brier_ratio"] == results["overloads"]["brier_ratio"] < 1
    assert sum(row["hours"] for row in results["overloads"]["reliability"]) == 53 * 24
    assert results["groups"]["feeder/F2"]["brier_ratio"] is None
    assert "feeder/&lt;b&gt;" in report
    assert "<b>" not in report
    assert "issued_at" not in report + capsys.readouterr().out


def test_weather_with_no_issue_time_is_said_to_flatter(tmp_path, capsys):
    arguments, weather, _ = write_site(tmp_path, homes(3, 12), issued=False)
    results, report = backtest(tmp_path, *arguments, *weather)
    assert results["undated_weather"]
    for text in (report, capsys.readouterr().out):
        assert "no issued_at counts as known all along. That flatters" in text


def test_without_matplotlib_there_are_tables_and_a_verdict(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    results, report = backtest(tmp_path, *write_site(tmp_path, homes(3, 30))[0])
    printed, gain = capsys.readouterr(), 1 - results["methods"]["blend"]["nrmse_ratio"]
    assert printed.out.startswith("For the typical home")
    assert f"{abs(gain):.0%} {'less' if gain > 0 else 'more'} error" in printed.out.splitlines()[0]
    assert "7-day mean" in printed.out
    assert "shapecast[reports]" in printed.err
    assert report.index("For the typical home") < report.index("<table")
    assert "<img" not in report
