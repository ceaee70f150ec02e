"""The figures of docs/groups.md, and the comparison with LightGBM in docs/accuracy.md.

    python3.12 -m venv peers && peers/bin/pip install 'openstef-models[lgbm,xgb-cpu]==4.7.0'
    python -m benchmarks.accuracy DATA WEATHER --peers-python peers/bin/python

WEATHER holds weather-NAME.csv for ausgrid, hamelin, london and nsw: forecasts, with `issued_at`.
A gap is Shapecast's ratio less the peer's, so below zero Shapecast is ahead. Its 90% interval
comes from resampling weeks for a total, and homes for homes.
"""

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from pathlib import Path

import click
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.accuracy import sets
from benchmarks.accuracy.sets import SETS, Site
from core.arrays import HOURS, Doubles, Floats, Ints, Mask
from core.evaluation import measures
from core.evaluation.backtest import MIN_SCORED_DAYS, WARM_UP_DAYS
from core.evaluation.peers import BASELINE, WEEK, peer_predictions
from core.evaluation.totals import Total, pooled_overloads
from core.meters.clock import local_day
from core.meters.weather import Weather

DRAWS = 1000
TOTAL_RATIOS = ("rmse_ratio", "pinball_ratio", "peak_days_ratio")
HOME_RATIOS = ("nrmse_ratio", "nmae_ratio", "pinball_ratio")


def run_peer(python: Path, script: str, **arrays: object) -> Floats:
    with tempfile.TemporaryDirectory() as folder:
        given, out = Path(folder, "in.npz"), Path(folder, "out.npy")
        np.savez(given, **arrays)
        subprocess.run([python, Path(__file__).with_name(script), given, out], check=True)
        return np.load(out)


def gaps(names: tuple[str, ...], ratios: Callable[[Ints], Doubles], units: int) -> Iterator[str]:
    """`ratios` takes a choice of weeks or homes, and gives Shapecast's and the peer's."""
    own, peer = ratios(np.arange(units))
    draws = np.array(
        [ratios(d) for d in np.random.default_rng(0).integers(0, units, (DRAWS, units))]
    )
    low, high = np.quantile(draws[:, 0] - draws[:, 1], [0.05, 0.95], axis=0)
    for at, name in enumerate(names):
        gap = f"gap {own[at] - peer[at]:+.3f} ({low[at]:+.3f} to {high[at]:+.3f})"
        yield f"  {name:16} {own[at]:.3f} against {peer[at]:.3f}, {gap}"


def openstef_total(python: Path, name: str, site: Site, weather: Weather, own: Total) -> Total:
    first_day, span = site.days.first_day, site.whole.shape[1]
    with np.errstate(invalid="ignore"):
        load = np.nansum(site.days.load, axis=0) / (~np.isnan(site.days.load)).sum(0)
    starts = np.empty((span, HOURS), np.int64)
    for place in range(span):
        day = local_day(site.zone, first_day + place)
        starts[place] = np.take(day.starts, np.searchsorted(day.clock_hours, range(HOURS)))
    expected = weather.days("", site.zone, first_day, span)
    quantiles = run_peer(
        python,
        "openstef_peer.py",
        name=name,
        zone=site.zone,
        first=own.days[0],
        starts=starts,
        load=load,
        temperature=expected[:, 0],
        radiation=expected[:, 1],
    )[own.days]
    return replace(own, kwh=quantiles[:, 1], quantiles=quantiles)


def compare_totals(own: Total, peer: Total) -> Iterator[str]:
    weeks = [np.flatnonzero(own.days // WEEK == week) for week in np.unique(own.days // WEEK)]
    arrays = [field.name for field in fields(Total) if field.name != "overloads"]

    def ratios(chosen: Ints) -> Doubles:
        rows = np.concatenate([weeks[week] for week in chosen])
        drawn = (replace(t, **{a: getattr(t, a)[rows] for a in arrays}) for t in (own, peer))
        return np.array([[found[r] for r in TOTAL_RATIOS] for found in map(Total.figures, drawn)])

    return gaps(TOTAL_RATIOS, ratios, len(weeks))


def scored_days(site: Site) -> Mask:
    """The backtest's rule."""
    due = np.zeros_like(site.whole)
    due[:, WEEK:] = sliding_window_view(site.whole, WEEK + 1, 1).all(2)
    born = (~np.isnan(site.days.load[:, :, 0])).argmax(1)[:, None]
    due &= site.days.load.any(2) & (np.arange(due.shape[1]) - born >= WARM_UP_DAYS)
    return due & (due.sum(1, keepdims=True) >= MIN_SCORED_DAYS)


def home_ratios(site: Site, curves: Floats) -> Doubles:
    """Scored homes x HOME_RATIOS."""

    def errors(kwh: Floats, quantiles: Floats, actual: Floats) -> Doubles:
        squared = measures.squared_error(kwh, actual).mean()
        absolute = measures.absolute_error(quantiles[:, 1], actual).mean()
        return np.array([squared**0.5, absolute, measures.pinball_loss(quantiles, actual).mean()])

    found = []
    for load, own, due in zip(site.days.load, curves, scored_days(site), strict=True):
        if len(days := np.flatnonzero(due)):
            week = peer_predictions(load[days[:, None] + np.arange(-WEEK, 0)], 1)[BASELINE]
            baseline = errors(week.kwh, week.quantiles, load[days])
            found.append(errors(own[days, 0], own[days, 1:], load[days]) / baseline)
    return np.array(found)


def compare_homes(own: Doubles, peer: Doubles) -> Iterator[str]:
    return gaps(HOME_RATIOS, lambda homes: np.median([own[homes], peer[homes]], 1), len(own))


def totals(data: Path, folder: Path, python: Path | None) -> Iterator[str]:
    for name, each in SETS.items():
        site, model = (
            sets.read_site(data, each.files, each.zone),
            sets.model_of(data, each.trained_on),
        )
        weather = sets.weather_of(folder, each.weather)
        for told in (Weather(), weather)[: 1 + bool(weather)]:
            own = sets.forecast_totals(site, model, told, each.scored_from)["all"]
            figures = (f"{key} {round(v, 3)}" for key, v in own.figures().items() if v is not None)
            yield f"{name}, {'with' if told else 'without'} weather: {', '.join(figures)}"
        if python and weather:
            yield f"{name}, against OpenSTEF"
            yield from compare_totals(own, openstef_total(python, name, site, weather, own))


def overloads(data: Path, folder: Path, _: Path | None) -> Iterator[str]:
    london = SETS["london"]
    site, model = sets.read_site(data, london.files, london.zone), sets.model_of(data, "london")
    master = sets.random_feeders(site, london.scored_from, deals=12)
    weather = sets.weather_of(folder, london.weather)
    pooled = pooled_overloads(
        sets.forecast_totals(site, model, weather, london.scored_from, master)
    )
    yield f"{len(master.limits)} random groups: Brier ratio {pooled.brier_ratio():.3f}"
    for row in pooled.reliability():
        yield "  " + ", ".join(f"{key} {round(value, 4)}" for key, value in row.items())


def homes(data: Path, folder: Path, python: Path | None) -> Iterator[str]:
    for name, file in (("ausgrid", "ausgrid-home"), ("london", "london-2013"), ("nsw", "nsw-2013")):
        each = SETS[name]
        site, model = sets.read_site(data, (file,), each.zone), sets.model_of(data, each.trained_on)
        blind = home_ratios(site, sets.forecast_homes(site, model))
        informed = home_ratios(
            site, sets.forecast_homes(site, model, sets.weather_of(folder, name))
        )
        yield f"{file}, with weather against without"
        yield from compare_homes(informed, blind)
        if python and name == each.trained_on:
            training = sets.read_site(data, (f"{name}-2012",), each.zone).days
            curves = run_peer(
                python,
                "lightgbm_peer.py",
                training=training.load,
                training_first_day=training.first_day,
                load=site.days.load,
                first_day=site.days.first_day,
                due=scored_days(site),
            )
            yield f"{file}, against LightGBM, both without weather"
            yield from compare_homes(blind, home_ratios(site, curves))


PARTS = {"totals": totals, "overloads": overloads, "homes": homes}
_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command(help=__doc__)
@click.argument("data", type=_FOLDER)
@click.argument("weather", type=_FOLDER)
@click.option("--peers-python", type=Path, help="One with the peers. Without it, none is run.")
@click.option("--only", type=click.Choice(list(PARTS)), multiple=True)
def main(data: Path, weather: Path, peers_python: Path | None, only: tuple[str, ...]) -> None:
    for part in only or PARTS:
        for line in PARTS[part](data, weather, peers_python):
            click.echo(line)


if __name__ == "__main__":
    main()
