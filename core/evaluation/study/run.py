"""The whole study: every experiment under both conditions."""

import warnings
from dataclasses import dataclass
from datetime import date
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np
import orjson
from numpy.typing import ArrayLike

from core.errors import OperationError
from core.evaluation.study.conditions import Condition, conditions
from core.evaluation.study.settings import StudySettings
from core.evaluation.study.trials import split_homes, steady_homes
from core.meters.clock import day_date
from core.meters.days import FleetDays
from core.pld.decomposer import Decomposer
from core.progress import Progress, no_progress

if TYPE_CHECKING:
    from core.evaluation.study.clusters import ClusterStudy, EntropyStudy
    from core.evaluation.study.contest import Contest
    from core.evaluation.study.devices import PldStudy
    from core.evaluation.study.selection import SelectionStudy


@dataclass(frozen=True)
class Scope:
    """What a condition covers. Each span is its first day and its last."""

    homes: int
    history_days: int
    idle_share: float
    """Of the days with readings: those with too little load to be scored."""
    training: list[date]
    validation: list[date]
    test: list[date]


@dataclass(frozen=True)
class Study:
    """Each dict has the keys `raw` and `paper`. No meter is named."""

    schema: int
    settings: StudySettings
    conditions: dict[str, Scope]
    clustering: "dict[str, ClusterStudy]"
    entropy: "dict[str, EntropyStudy]"
    selection: "dict[str, SelectionStudy]"
    rivals: "dict[str, Contest]"
    pld: "PldStudy"

    def to_json(self) -> bytes:
        """The content of results.json. A figure that is undefined is null."""
        options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE
        return orjson.dumps(self, np.ndarray.tolist, options)


def require_study_extra() -> None:
    if find_spec("sklearn") is None:
        raise OperationError("a study needs scikit-learn: pip install 'shapecast[study]'")


def run_study(
    days: FleetDays,
    settings: StudySettings | None = None,
    *,
    temperature: ArrayLike | None = None,
    decomposer: Decomposer | None = None,
    progress: Progress = no_progress,
) -> Study:
    """Run the paper's experiments. `temperature` is days x 24, on the days of `days`."""
    require_study_extra()
    from sklearn.exceptions import ConvergenceWarning
    from threadpoolctl import threadpool_limits

    from core.evaluation.study.clusters import study_clusters
    from core.evaluation.study.contest import study_rivals
    from core.evaluation.study.devices import study_pld
    from core.evaluation.study.selection import study_selection

    settings = settings or StudySettings()
    weather = None if temperature is None else np.asarray(temperature, np.float32)
    raw, paper = conditions(days, weather, settings)
    clustering, entropy, selection, rivals, tested = {}, {}, {}, {}, {}
    # The fits are many and small: BLAS threads would slow them, and change their rounding.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        for condition in (raw, paper):
            name = condition.name
            clustering[name], entropy[name] = study_clusters(condition, settings, progress)
            homes = np.arange(len(condition.load))
            if condition.steady_homes_only:
                homes = steady_homes(entropy[name].by_home["dtw"])
            validating, tested[name] = split_homes(homes, settings.seed)
            selection[name] = study_selection(condition, validating, settings, progress)
            chosen = selection[name].earlier_days_only.chosen
            rivals[name] = study_rivals(
                condition, validating, tested[name], chosen, settings, progress
            )
        example = rivals["raw"].examples[1]
        pld = study_pld(raw, tested["raw"], example, decomposer or Decomposer(), settings, progress)
    scopes = {condition.name: _scope(condition) for condition in (raw, paper)}
    return Study(1, settings, scopes, clustering, entropy, selection, rivals, pld)


def _scope(condition: Condition) -> Scope:
    spans = (
        [day_date(condition.first_day + span[end]) for end in (0, -1)]
        for span in (condition.training, condition.validation, condition.test)
    )
    idle = 1 - condition.active[~np.isnan(condition.load[:, :, 0])].mean()
    return Scope(len(condition.load), condition.history_days, float(idle), *spans)
