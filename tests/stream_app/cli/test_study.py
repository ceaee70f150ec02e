import json
import sys

import numpy as np
import pytest

from stream_app.cli.main import main
from tests.core.evaluation.study.fleets import fleet

DAYS = 14
SMALL = ["--max-clusters", "4", "--max-forecasts", "4"]


def write_fleet(folder, load):
    stamps = np.datetime64("2024-01-01T00:00") + np.arange(DAYS * 24) * np.timedelta64(1, "h")
    rows = (
        f"private-{home},{stamp}Z,{kwh:.3f}\n"
        for home, hours in enumerate(load)
        for stamp, kwh in zip(stamps, hours.ravel(), strict=True)
    )
    (folder / "readings.csv").write_text("meter_id,timestamp,kwh\n" + "".join(rows))
    weather = (f"{stamp}Z,{5 + hour % 31}\n" for hour, stamp in enumerate(stamps))
    (folder / "weather.csv").write_text("timestamp,temperature\n" + "".join(weather))
    return ["study", str(folder / "readings.csv"), "--out", str(folder / "new" / "study")]


def outputs(folder):
    results, report = (folder / "new" / "study" / name for name in ("results.json", "report.html"))
    return json.loads(results.read_text()), report.read_text()


def test_a_study_writes_every_result_and_figure_and_names_no_meter(tmp_path, capsys):
    command = write_fleet(tmp_path, fleet(2, DAYS).load)
    assert main([*command, *SMALL, "--temperature", str(tmp_path / "weather.csv")]) == 0
    results, report = outputs(tmp_path)
    assert {"clustering", "entropy", "selection", "rivals", "pld"} <= results.keys()
    for condition in ("raw", "paper"):
        assert np.shape(results["selection"][condition]["leave_one_day_out"]["dtwe"]) == (2, 3)
        models = results["rivals"][condition]["models"]
        assert len(models) == 7
        assert all(0 < model["dtwe"] < 3 for model in models.values())
        assert f"{models['support_vectors']['dtwe']:.3f}" in report
        assert models["recency_regression"]["setting"].keys() == {"days", "lags"}
    assert max(results["pld"]["equivalence_gaps"].values()) < 1e-9
    assert report.count("<img ") == 10
    assert "true temperature" in report
    assert "private-" not in report + json.dumps(results)
    assert "Model selection" in capsys.readouterr().err


def test_flat_meters_and_no_temperature_still_give_a_report_that_says_so(tmp_path):
    assert main([*write_fleet(tmp_path, np.ones((2, DAYS, 24))), *SMALL]) == 0
    results, report = outputs(tmp_path)
    assert results["entropy"]["raw"]["mean"]["dtw"] == 0
    assert "No temperature file was given" in report


def test_one_home_is_refused_and_nothing_is_written(tmp_path, capsys):
    assert main(write_fleet(tmp_path, fleet(1, DAYS).load)) == 2
    assert "needs 2 homes" in capsys.readouterr().err
    assert not list((tmp_path / "new" / "study").iterdir())


@pytest.mark.parametrize(("package", "extra"), [("sklearn", "study"), ("matplotlib", "reports")])
def test_a_missing_extra_is_named(tmp_path, capsys, monkeypatch, package, extra):
    monkeypatch.setitem(sys.modules, package, None)
    assert main(write_fleet(tmp_path, fleet(2, DAYS).load)) == 1
    assert f"shapecast[{extra}]" in capsys.readouterr().err
