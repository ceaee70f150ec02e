"""The method: arrays in, arrays out.

The names here are the whole public Python API. Each is imported on first use, so that a command
does not wait for numba to print its help.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from core.errors import InputError as InputError
    from core.errors import OperationError as OperationError
    from core.evaluation.measures import dtwe as dtwe
    from core.evaluation.study.run import run_study as run_study
    from core.evaluation.study.settings import StudySettings as StudySettings
    from core.fleet.engine import Engine as Engine
    from core.fleet.settings import EngineSettings as EngineSettings
    from core.fleet.tabulate import tabulate_days as tabulate_days
    from core.forecast.markov import transition_counts as transition_counts
    from core.forecast.model import Model as Model
    from core.forecast.train_settings import TrainSettings as TrainSettings
    from core.forecast.training import train as train
    from core.meters.days import FleetDays as FleetDays
    from core.meters.readings import Readings as Readings
    from core.pld.bounds import ErrorBounds as ErrorBounds
    from core.pld.columns import ColumnForecaster as ColumnForecaster
    from core.pld.decomposer import Decomposer as Decomposer
    from core.pld.devices import Device as Device
    from core.pld.distances import pld_dtw as pld_dtw
    from core.pld.distances import pld_squared_distance as pld_squared_distance
    from core.pld.fitting import Submeters as Submeters
    from core.pld.fitting import fit_devices as fit_devices
    from core.shapes.distances import dtw_matrix as dtw_matrix
    from core.shapes.dtw import dtw as dtw
    from core.shapes.kmedoids import k_medoids as k_medoids
    from core.shapes.normalise import period_shapes as period_shapes
    from core.shapes.quality import choose_clusters as choose_clusters
    from core.shapes.quality import cluster_quality as cluster_quality
    from core.shapes.quality import entropies as entropies

_MODULE_OF = {
    "InputError": "errors",
    "OperationError": "errors",
    "dtwe": "evaluation.measures",
    "run_study": "evaluation.study.run",
    "StudySettings": "evaluation.study.settings",
    "FleetDays": "meters.days",
    "tabulate_days": "fleet.tabulate",
    "Engine": "fleet.engine",
    "Readings": "meters.readings",
    "EngineSettings": "fleet.settings",
    "transition_counts": "forecast.markov",
    "Model": "forecast.model",
    "TrainSettings": "forecast.train_settings",
    "train": "forecast.training",
    "ErrorBounds": "pld.bounds",
    "ColumnForecaster": "pld.columns",
    "Decomposer": "pld.decomposer",
    "Device": "pld.devices",
    "pld_dtw": "pld.distances",
    "pld_squared_distance": "pld.distances",
    "Submeters": "pld.fitting",
    "fit_devices": "pld.fitting",
    "dtw_matrix": "shapes.distances",
    "dtw": "shapes.dtw",
    "k_medoids": "shapes.kmedoids",
    "period_shapes": "shapes.normalise",
    "choose_clusters": "shapes.quality",
    "cluster_quality": "shapes.quality",
    "entropies": "shapes.quality",
}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
