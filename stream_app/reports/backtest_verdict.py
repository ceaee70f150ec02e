"""What a backtest found, in plain words."""

from core.evaluation.backtest import Backtest
from core.evaluation.totals import pooled_overloads
from core.meters.master_data import ALL

_SAME = 0.01
_FAIR_COVERAGE = (0.75, 0.85)
_FEW_DAYS = 28


def verdict(backtest: Backtest) -> list[str]:
    """A sentence or two each on homes, their total and overloads."""
    method = backtest.settings.method
    home, total = backtest.figures()[method], backtest.group_figures().get(ALL)
    found = [
        f"For the typical home, {method}'s next-day forecasts {_error(home['nrmse_ratio'])}. "
        + _band(home["inside_10_90"])
    ]
    if total:
        words = f"Forecasts of the homes' total {_error(total['rmse_ratio'])}. "
        words += _band(total["inside_10_90"])
        if share := total["peak_hour_share"]:
            words += (
                f" On the peak days, the forecast for the peak hour was {share:.0%} of what came."
            )
        found.append(words)
    if overloads := pooled_overloads(backtest.totals[0]):
        found.append(
            f"Groups passed their limits in {overloads.happened.sum():,} hours, "
            f"where the stated chances add up to {overloads.stated.sum():,.0f}."
        )
    return found


def caveats(backtest: Backtest) -> list[str]:
    days = int(backtest.scored.any(0).sum())
    raised = {
        "If the model was trained on these same days, the figures flatter it.": (
            backtest.trained_through is None
        ),
        "Weather with no issued_at counts as known all along. That flatters these figures: "
        "in service, the coming day's weather is only a forecast.": backtest.has_undated_weather,
        f"Few dates were scored ({days}), so the figures may be chance.": days < _FEW_DAYS,
    }
    return [words for words, applies in raised.items() if applies]


def _error(ratio: float | None) -> str:
    baseline = "the mean of the last seven days"
    if ratio is None:
        return f"cannot be compared with {baseline}, which made no error"
    if abs(ratio - 1) < _SAME:
        return f"were no better and no worse than {baseline}"
    return f"had {abs(ratio - 1):.0%} {'less' if ratio < 1 else 'more'} error than {baseline}"


def _band(coverage: float | None) -> str:
    if coverage is None:
        return ""
    least, most = _FAIR_COVERAGE
    judged = "too narrow" if coverage < least else "too wide" if coverage > most else "about right"
    return f"The 80% band held {coverage:.0%} of hours, so it is {judged}."
