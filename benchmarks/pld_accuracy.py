"""Every PLD estimator against submeters, and next-day sparse PLD by columns: docs/pld.md.

python benchmarks/pld_accuracy.py DATA
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from core.arrays import Doubles
from core.fleet.tabulate import tabulate_days
from core.meters.days import FleetDays
from core.pld.columns import WINDOW_DAYS, ColumnForecaster
from core.pld.decomposer import Decomposer
from core.pld.devices import BASE, Device
from core.pld.fitting import Submeters, fit_devices
from stream_app.files.auxiliary.submeters import read_submeters

HOMES = {
    "REFIT_House2": ("appliances-refit.csv.gz", "Europe/London"),
    "REFIT_House20": ("appliances-refit.csv.gz", "Europe/London"),
    "DE_KN_residential4": ("appliances-konstanz.csv.gz", "Europe/Berlin"),
}
# Plausible nameplates: the sources give none.
RATINGS_KW = {
    BASE: 0.15,
    "kettle": 2.8,
    "dishwasher": 2.0,
    "washing_machine": 2.0,
    "microwave": 1.1,
    "ev": 3.3,
    "heat_pump": 2.5,
    "freezer": 0.1,
    "refrigerator": 0.1,
}


@dataclass(frozen=True)
class Result:
    absolute_wh: float
    """Mean absolute error for one appliance in one hour."""
    rms_wh: float
    energy_ratios: Doubles
    """Each appliance's estimated energy over its metered energy."""


def score_home(data: Path, meter: str) -> dict[str, Result]:
    """Fit on the first half of the home's days, and score on every metered hour of the second."""
    file, zone = HOMES[meter]
    whole = read_submeters([data / file], zone, meter=meter)
    half = len(whole.total) // 2
    truth = np.where(np.isnan(whole.total)[:, :, None], np.nan, whole.devices)[half:]
    results = {}
    for name, estimate in _estimates(whole, half):
        error = estimate - truth
        energy = np.where(np.isnan(truth), 0, estimate).sum((0, 1)) / np.nansum(truth, (0, 1))
        results[name] = Result(
            1000 * float(np.nanmean(np.abs(error))),
            1000 * float(np.sqrt(np.nanmean(error**2))),
            energy,
        )
    return results


def _estimates(whole: Submeters, half: int) -> Iterator[tuple[str, Doubles]]:
    fitted = fit_devices(Submeters(whole.names, whole.total[:half], whole.devices[:half]))
    rated = [Device(name, RATINGS_KW[name]) for name in (BASE, *whole.names)]
    appliances = slice(1, 1 + len(whole.names))
    total = np.nan_to_num(whole.total[half:])
    for label, devices in (("nameplates", rated), ("fitted", fitted)):
        for estimator in ("frobenius", "sparse"):
            split = Decomposer(estimator, devices).split(total)
            yield f"`{estimator}`, {label}", split[:, :, appliances]
    yield "Fixed average profile", np.nanmean(whole.devices[:half], axis=0)
    habits = Decomposer("habits", fitted)
    yield "`habits`", habits.split(total, observed=True)[:, :, appliances]
    weeks = np.stack([whole.total[day - 7 : day] for day in range(half, len(whole.total))])
    forecast = np.ma.masked_invalid(weeks).mean(axis=1).filled(0)
    forecast = np.where(forecast > 0, forecast, np.nanmean(whole.total[:half], axis=0))
    yield "`habits`, a day ahead", habits.split(forecast)[:, :, appliances]


def next_day_errors(training: FleetDays, days: FleetDays) -> dict[str, float]:
    """Median |predicted - observed|_F / |observed|_F of sparse usage matrices, every fifth day."""
    from core.forecast.interface import Windows
    from core.forecast.methods import make_forecaster
    from core.forecast.training import TrainSettings, train
    from core.meters.calendar import rest_days

    sparse = Decomposer("sparse")
    columns = ColumnForecaster.fit(training, sparse)
    model = train(training, TrainSettings())
    errors: dict[str, list[Doubles]] = {}
    for day in range(WINDOW_DAYS, days.load.shape[1], 5):
        scored = (days.load[:, day].sum(1) > 0) & ~np.isnan(days.load[:, day - 1, 0])
        load = days.load[scored, day - WINDOW_DAYS : day]
        last_day = np.full(len(load), days.first_day + day - 1)
        codes = model.codebook.encode(load.reshape(-1, 24)).reshape(*load.shape[:2], -1)
        rest = rest_days(days.first_day + day - WINDOW_DAYS, WINDOW_DAYS + 1)
        windows = Windows(load, codes, last_day, np.tile(rest, (len(load), 1)))
        predicted = {"Each column by the paper's method": columns.predict(load, last_day)}
        for method in ("paper", "blend"):
            curves = make_forecaster(method, model).forecast(windows).kwh[:, 0]
            predicted[f"Split of the `{method}` forecast"] = sparse.split(curves)
        truth = sparse.usage(sparse.split(days.load[scored, day]))
        for name, split in predicted.items():
            gap = np.linalg.norm(sparse.usage(split) - truth, axis=(1, 2))
            errors.setdefault(name, []).append(gap / np.linalg.norm(truth, axis=(1, 2)))
    return {name: float(np.median(np.concatenate(parts))) for name, parts in errors.items()}


def _days(path: Path, zone: str) -> FleetDays:
    from stream_app.cli.options.files import FileOptions
    from stream_app.files.hours import read_hours

    return tabulate_days(read_hours([path], FileOptions(timezone=zone)), zone)


def main(data: Path) -> None:
    homes = [score_home(data, meter) for meter in HOMES]
    print("| Estimator |", " | ".join(HOMES), "|")
    for name in homes[0]:
        cells = (
            f"{one.absolute_wh:.0f} / {one.rms_wh:.0f} / "
            f"{one.energy_ratios.min():.2f}-{one.energy_ratios.max():.2f}"
            for one in (home[name] for home in homes)
        )
        print(f"| {name} |", " | ".join(cells), "|")
    for place, zone in (("london", "Europe/London"), ("nsw", "Australia/Sydney")):
        years = (_days(data / f"{place}-{year}.csv.gz", zone) for year in (2012, 2013))
        for name, error in next_day_errors(*years).items():
            print(f"{place}: {name}: {error:.3f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
