"""How often the fleet's metered load fell inside the band that the operator's page showed.

python -m benchmarks.fleet_band DATA
"""

import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks.response_accuracy import ZONES, read_year
from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.fleet.tabulate import tabulate_days
from core.forecast.model import Model
from core.forecast.training import TrainSettings, train
from core.meters.readings import Readings
from stream_app.web.outlook import outlook
from stream_app.worker.aggregates.partition_summary import PartitionSummary

MIN_HOMES = 20


def hours_inside(hours: Iterable[Readings], zone: str, model: Model) -> float:
    """Replays the readings a day at a time, and looks at the page after each."""
    engine = Engine(EngineSettings(timezone=zone), model)
    summary, readings = PartitionSummary(engine), Readings.join(list(hours))
    shown, inside = {}, []
    days = readings.start // 86_400
    for day in np.unique(days).tolist():
        for step in engine.ingest(readings.take(days == day)):
            summary.follow(step)
        for _, forecast_day, _, homes in summary.dates():
            if homes >= MIN_HOMES:
                page = outlook(summary.cohorts(forecast_day - 1, forecast_day), forecast_day, zone)
                shown[forecast_day] = page["days"][-1]["forecast"]
                if (band := shown.pop(forecast_day - 1, None)) and page["days"][0]["metered"]:
                    metered = page["days"][0]["metered"]["kwh"] * band["homes"] / homes
                    held = (band["low"] <= metered) & (metered <= band["high"])
                    inside += held[~np.isnan(metered)].tolist()
    return float(np.mean(inside))


def main(data: Path) -> None:
    for fleet, zone in ZONES.items():
        model = train(tabulate_days(read_year(data, fleet, 2012), zone), TrainSettings())
        share = hours_inside(read_year(data, fleet, 2013), zone, model)
        print(f"{fleet}-2013: {share:.1%} of hours inside the 80% band")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
