"""A total's next days by OpenSTEF's `lgbm` preset, untuned, and refitted every four weeks.

    python openstef_peer.py IN.npz OUT.npy

Every hour is forecast 24 hours ahead, and the median stands as the expected load. It imports
nothing of Shapecast, so that it can run in an environment of its own: OpenSTEF needs Python 3.12.
"""

import logging
import sys
import warnings
from datetime import timedelta

import numpy as np
import pandas as pd
from openstef_core.datasets import TimeSeriesDataset
from openstef_core.types import LeadTime, Q
from openstef_models.presets import ForecastingWorkflowConfig, create_forecasting_workflow
from openstef_models.presets.forecasting_workflow import LocationConfig

REFIT = timedelta(days=28)
HISTORY = timedelta(days=15)
HOUR = timedelta(hours=1)
QUANTILES = [Q(0.1), Q(0.5), Q(0.9)]
PLACES = {
    "ausgrid": (-33.87, 151.21, "AU"),
    "hamelin": (52.10, 9.36, "DE"),
    "london": (51.51, -0.13, "GB"),
    "nsw": (-32.93, 151.78, "AU"),
}


def main(given: str, out: str) -> None:
    arrays = np.load(given)
    latitude, longitude, country = PLACES[str(arrays["name"])]
    coordinate = {"latitude": latitude, "longitude": longitude}
    config = ForecastingWorkflowConfig(
        model_id="total",
        model="lgbm",
        quantiles=QUANTILES,
        sample_interval=HOUR,
        horizons=[LeadTime.from_string("PT24H")],
        location=LocationConfig(coordinate=coordinate, country_code=country),
        mlflow_storage=None,
    )
    stamps = pd.to_datetime(arrays["starts"].ravel(), unit="s", utc=True)
    columns = {name: arrays[name].ravel() for name in ("load", "temperature", "radiation")}
    hours = pd.DataFrame(columns, stamps.rename("timestamp")).dropna(axis=1, how="all")
    hours = hours[~hours.index.duplicated()].asfreq(HOUR).tz_convert(str(arrays["zone"]))
    first, parts = stamps[24 * int(arrays["first"])], []
    for start in pd.date_range(first, stamps[-1], freq=REFIT):
        workflow = create_forecasting_workflow(config)
        workflow.fit(TimeSeriesDataset(hours[hours.index < start], HOUR))
        # The lags keep each hour from seeing any load of the 24 hours before it.
        shown = hours[(hours.index >= start - HISTORY) & (hours.index < start + REFIT)]
        forecast = workflow.predict(TimeSeriesDataset(shown, HOUR), start.to_pydatetime())
        parts.append(forecast.data[[quantile.format() for quantile in QUANTILES]])
    made = pd.concat(parts).tz_convert("UTC").reindex(stamps).to_numpy()
    np.save(out, made.reshape(-1, 24, len(QUANTILES)).swapaxes(1, 2))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    main(*sys.argv[1:])
