"""The tutorial runs as written, and ends as it says."""

import json
import re
import shlex
from pathlib import Path

import polars as pl

from stream_app.cli.main import main

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


def test_the_tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    variables, usual = {}, None
    for language, block in re.findall(r"```(\w+)\n(.*?)```", TUTORIAL.read_text(), re.DOTALL):
        if language == "python":
            exec(block, variables)
            usual = pl.read_csv("readings.csv")
            continue
        for line in block.replace("\\\n", "").splitlines():
            command, _, redirected = line.partition(" > ")
            capsys.readouterr()
            assert main(shlex.split(command)[1:]) == 0, capsys.readouterr().err
            if redirected:
                Path(redirected).write_text(capsys.readouterr().out)

    assert pl.read_csv("tomorrow.csv")["timestamp"].str.starts_with("2024-11-15").sum() == 2400
    worst = variables["riskiest"].row(0, named=True)
    assert worst["group"] == "feeder/F1"
    assert worst["over_limit_probability"] > 0.5
    assert 17 <= worst["timestamp"].hour < 20

    plan = json.loads(Path("plan.json").read_text())
    assert plan["met"]
    after = pl.read_csv("readings.csv")
    assert after.head(len(usual)).equals(usual)
    evening = pl.col("timestamp").str.contains("2024-11-15T1[789]")
    used = after.filter(evening, pl.col("meter_id").is_in(plan["meters"]))["kwh"].sum()
    estimate = json.loads(Path("assessment.json").read_text())["estimate"]
    assert estimate["low_kwh"] < used * 0.3 / 0.7 < estimate["high_kwh"]
