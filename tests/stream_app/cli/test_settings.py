"""Flags, variables and config files, and what a mistake in any of them looks like."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from stream_app.cli.main import COMMANDS, main
from stream_app.local.simulator import simulate, write_csv


@pytest.fixture
def readings(tmp_path):
    with (tmp_path / "readings.csv").open("wb") as file:
        write_csv(simulate(1, 1), file)
    return str(tmp_path / "readings.csv")


@pytest.fixture
def config(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "site.toml").write_text(text, encoding)
        return ["--config", str(tmp_path / "site.toml")]

    return write


def test_a_flag_outranks_a_variable_which_outranks_the_file(readings, config, capsys, monkeypatch):
    def days_forecast(*arguments):
        assert main(list(arguments)) == 0
        return len([json.loads(line) for line in capsys.readouterr().out.splitlines()])

    file = config("horizon_days = 2\nweb-port = 7000  # Another command's.", "utf-16")
    assert days_forecast("forecast", readings) == 1
    assert days_forecast("forecast", readings, *file) == 2
    assert days_forecast(*file, "forecast", readings) == 2
    monkeypatch.setenv("SHAPECAST_HORIZON_DAYS", "3")
    assert days_forecast("forecast", readings, *file) == 3
    assert days_forecast("forecast", readings, *file, "--horizon-days", "4") == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("horizon = 2", "unknown setting 'horizon'"),
        ("horizon_days = 9", "1<=x<=7"),
        ("horizon_days = 1.5", "not a valid integer"),
        ("horizon_days = [1]", "a single value"),
        ("timezone = 'Mars/Base'", "unknown time zone"),
        ("horizon_days = ", "not valid TOML"),
        pytest.param("a = " + "[" * 100_000, "not valid TOML", id="deep"),
        pytest.param("#" * 2_000_000, "larger than", id="large"),
    ],
)
def test_a_bad_config_names_its_cause(readings, config, capsys, text, cause):
    assert main(["forecast", readings, *config(text)]) == 2
    assert cause in capsys.readouterr().err


def test_a_failed_run_leaves_the_old_output(tmp_path):
    (tmp_path / "out").write_text("kept")
    (tmp_path / "bad.csv").write_bytes(b"\x00\x01\x02")
    assert main(["forecast", str(tmp_path / "bad.csv"), "--out", str(tmp_path / "out")]) == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bad.csv", "out"]
    assert (tmp_path / "out").read_text() == "kept"


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    assert main([command, "--help"]) == 0
    assert f"Usage: shapecast {command}" in capsys.readouterr().out


def test_help_is_grouped_by_topic(capsys):
    main(["forecast", "--help"])
    sections = {part.partition(":")[0]: part for part in capsys.readouterr().out.split("\n\n")}
    assert "--timezone ZONE" in sections["Options"]
    assert "--horizon-days" in sections["Forecasting"]
    assert "--delimiter" in sections["Reading meter files"]


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("for", ["forecast", "forget"]), ("forecast --hor", ["--horizon-days"])],
)
def test_the_shell_completes(typed, offered, capsys, monkeypatch):
    monkeypatch.setenv("_SHAPECAST_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", f"shapecast {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    with pytest.raises(SystemExit):
        main([])
    assert capsys.readouterr().out.split() == [f"plain,{each}" for each in offered]


def test_the_command_runs_beside_a_users_own_core(tmp_path):
    (tmp_path / "core.py").write_text("raise SystemExit('not ours')")
    command = [sys.executable, "-m", "stream_app", "simulate", "--homes", "1", "--days", "1"]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[3])}
    assert subprocess.check_output(command, cwd=tmp_path, env=environment).count(b"\n") == 25
