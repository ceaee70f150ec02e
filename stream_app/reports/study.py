"""The study's report: the paper's claims, tables and figures, from the user's readings."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from core.evaluation.study.run import Study
from stream_app.reports import study_figures as figures
from stream_app.reports.page import Cell, Html, heading, note, page, paragraph, table
from stream_app.reports.study_figures import CLUSTERINGS, RIVALS

if TYPE_CHECKING:
    from core.evaluation.study.contest import Score

CONDITIONS = {"raw": "As metered", "paper": "The paper's conditions"}
MODELS = {
    "dtw_markov": "DTW-Markov",
    "dtw_markov_selected": "DTW-Markov, as selected",
    **RIVALS,
    "week_mean": "Mean of the last 7 days",
}
FEW_HOMES = 10
PAPER_CLAIMS = {
    "Knee: DTW, K-means, mixture": "8 to 10, 20, 14 to 16",
    "K-means clusters to match DTW's WCBCR": "twice as many",
    "Entropy: DTW, K-means, mixture": "0.50, 0.70, 0.64",
    "Model chosen, leaving one day out": "K = 12, 2 periods",
    "Model chosen, by earlier days only": "not tried",
    "DTW-Markov's DTWE": "0.182",
    "Its DTWE against rivals A, B, C, D": "-15%, -27%, -10%, -31%",
}


def study_page(study: Study) -> bytes:
    def for_each(section: Callable[[Study, str], Iterator[Html]]) -> Iterator[Html]:
        for condition, title in CONDITIONS.items():
            yield heading(title)
            yield from section(study, condition)

    sections = {
        "Clusters": [paragraph(_ABOUT_CLUSTERS), *for_each(_clusters)],
        "Entropy": [paragraph(_ABOUT_ENTROPY), *for_each(_entropy)],
        "Model selection": [paragraph(_ABOUT_SELECTION), *for_each(_selection)],
        "Rivals": [paragraph(_ABOUT_RIVALS), _temperature(study), *for_each(_rivals)],
        "Devices (PLD)": list(_pld(study)),
    }
    return page("Shapecast study", _summary(study), dict(sections))


_ABOUT_CLUSTERS = (
    "Whole days, each scaled to sum to one. WC sums the distances from days to their cluster's "
    "centre, WB sums those between centres, and WCBCR is their ratio. All three use DTW, which "
    "only k-medoids sets out to lower."
)
_ABOUT_ENTROPY = (
    "A home whose days all fall in one cluster has entropy 0. Uneven clusters lower it too, so "
    "it does not by itself show that a clustering is better."
)
_ABOUT_SELECTION = (
    "Mean DTWE on the validation homes. Leaving one day out, as the paper does, lets a forecast "
    "see later days; it scores the end of the training span. Earlier days only scores the "
    "validation span. The marked model has the fewest clusters within 2% of the best."
)
_ABOUT_RIVALS = (
    "Each rival is tuned on the validation homes, then fitted afresh for every test day to the "
    "same history that DTW-Markov sees. Shape only is DTWE with both curves scaled to sum to one; "
    "L2 is the same measure with no warping. Lower is better."
)


def _summary(study: Study) -> Iterator[Html]:
    yield paragraph(
        "The experiments of Teeraratkul, O'Neill and Lall, \u201cShape-Based Approach to Household "
        "Load Curve Clustering and Prediction\u201d, on your readings. They are run as metered, "
        "and under the paper's conditions: smoothed curves (strength "
        f"{study.settings.paper_smoothing:g}), {study.conditions['paper'].history_days} days, "
        "and forecasts for low-variability homes only."
    )
    columns = [PAPER_CLAIMS, PAPER_CLAIMS.values(), *(_findings(study, c) for c in CONDITIONS)]
    yield table(
        ["", "The paper reports", *CONDITIONS.values()],
        list(zip(*columns, strict=True)),
        "A minus sign means that DTW-Markov's error is the lower.",
    )
    rows: list[list[Cell]] = [
        [
            CONDITIONS[condition],
            scope.homes,
            *(
                f"{first:%d %b %Y} to {last:%d %b %Y}"
                for first, last in (scope.training, scope.validation, scope.test)
            ),
            scope.history_days,
            f"{scope.idle_share:.1%}",
        ]
        for condition, scope in study.conditions.items()
    ]
    yield table(
        ["", "Homes", "Training", "Validation", "Test", "Days seen", "Idle days"],
        rows,
        "A forecast sees only the days just before it. An idle day, under 0.1 kWh or a tenth "
        "of its home's median, is not scored: DTWE divides by the day's size.",
    )
    if (homes := min(contest.homes for contest in study.rivals.values())) < FEW_HOMES:
        yield note(f"Some figures rest on only {_count(homes, 'test home')}: treat them as rough.")


def _findings(study: Study, condition: str) -> list[str]:
    """In the order of PAPER_CLAIMS."""
    clusters, selection = study.clustering[condition], study.selection[condition]
    models = study.rivals[condition].models
    matching = clusters.methods["k_means"].clusters_to_match_wcbcr
    return [
        ", ".join(str(curve.knee) for curve in clusters.methods.values()),
        f"{matching or f'over {clusters.cluster_counts[-1]}'} against {clusters.compared_at}",
        ", ".join(f"{mean:.2f}" for mean in study.entropy[condition].mean.values()),
        *(
            f"K = {way.chosen.clusters}, {_count(way.chosen.periods, 'period')}"
            for way in (selection.leave_one_day_out, selection.earlier_days_only)
        ),
        f"{models['dtw_markov'].dtwe:.3f}",
        ", ".join(_change(models[name].reduction) for name in RIVALS),
    ]


def _clusters(study: Study, condition: str) -> Iterator[Html]:
    found = study.clustering[condition]
    yield figures.prototypes(found)
    yield figures.quality(found)
    yield table(
        ["Method", "Knee", "K to match WC", "K to match WCBCR"],
        [
            [CLUSTERINGS[name], one.knee, one.clusters_to_match_wc, one.clusters_to_match_wcbcr]
            for name, one in found.methods.items()
        ],
        f"From {found.curves:,} days. The K to match is the least that does as well as DTW at "
        f"K = {found.compared_at}; a dash means that none up to {found.cluster_counts[-1]} does.",
    )


def _entropy(study: Study, condition: str) -> Iterator[Html]:
    found = study.entropy[condition]
    yield figures.entropy(found)
    yield paragraph(
        f"The low-variability group is the {found.low_variability_homes:,} homes whose entropy "
        f"under DTW is at most {found.low_variability_limit:.2f}."
    )


def _selection(study: Study, condition: str) -> Iterator[Html]:
    found = study.selection[condition]
    ways = {"One day out": found.leave_one_day_out, "Earlier only": found.earlier_days_only}
    periods = found.period_counts
    yield table(
        ["K", *(f"{way}, {_count(count, 'period')}" for way in ways for count in periods)],
        [
            [count, *(error for way in ways.values() for error in way.dtwe[row])]
            for row, count in enumerate(found.cluster_counts)
        ],
        f"{_count(found.homes, 'validation home')}; {found.leave_one_day_out.forecasts:,} and "
        f"{found.earlier_days_only.forecasts:,} forecasts for each model.",
        marked=[
            (
                found.cluster_counts.index(way.chosen.clusters),
                1 + place * len(periods) + periods.index(way.chosen.periods),
            )
            for place, way in enumerate(ways.values())
        ],
    )


def _temperature(study: Study) -> Html:
    if study.rivals["raw"].temperature:
        return note(
            "The rivals were given each day's true temperature: a perfect weather forecast."
        )
    return note(
        "No temperature file was given, so the rivals drop their temperature terms. "
        "That leaves model A with its calendar terms alone."
    )


def _rivals(study: Study, condition: str) -> Iterator[Html]:
    contest = study.rivals[condition]
    scores = list(contest.models.values())
    yield table(
        [
            "Model",
            "DTWE",
            "Median home",
            "Shape only",
            "L2",
            "DTW-Markov against it (95%)",
            "Settings",
        ],
        [
            [
                MODELS[name],
                score.dtwe,
                score.median_dtwe,
                score.shape_dtwe,
                score.l2_error,
                "" if name == "dtw_markov" else _against(score),
                ", ".join(f"{setting} {value:.3g}" for setting, value in score.setting.items()),
            ]
            for name, score in contest.models.items()
        ],
        f"{contest.forecasts:,} forecasts for {_count(contest.homes, 'test home')}. The interval "
        "comes from resampling the homes.",
        marked=[
            (errors.index(min(errors)), column)
            for column, measure in enumerate(("dtwe", "median_dtwe", "shape_dtwe", "l2_error"), 1)
            for errors in [[getattr(score, measure) for score in scores]]
        ],
    )
    yield figures.forecasts(contest)


def _pld(study: Study) -> Iterator[Html]:
    pld = study.pld
    yield paragraph(
        "Power level decomposition allocates a home's load to devices by their ratings. Nothing "
        "here measures a device: the Frobenius estimate gives each a fixed share of every hour."
    )
    yield figures.heat_maps(pld)
    splits = pld.estimators.values()
    ratings = {
        d: kw for split in splits for d, kw in zip(split.devices, split.power_kw, strict=True)
    }
    shares = [dict(zip(split.devices, split.energy_shares, strict=True)) for split in splits]
    yield table(
        ["Device", "kW", *(name.capitalize() for name in pld.estimators)],
        [[name, kw, *(share.get(name) for share in shares)] for name, kw in ratings.items()],
        "Each device's share of the fleet's energy, by estimator.",
        digits=2,
    )
    yield paragraph(
        "Distances between Frobenius estimates are those between the days, over a constant. On "
        f"these days the two sides differ by at most {pld.equivalence_gaps['frobenius']:.0e} of "
        f"their size for the Frobenius norm, and {pld.equivalence_gaps['dtw']:.0e} for DTW."
    )
    yield figures.bound_cdfs(pld.bounds)
    errors = pld.next_day_sparse_error
    yield table(
        ["Next-day sparse PLD", "Relative error"],
        [
            ["Each device's column clustered and predicted", errors["by_columns"]],
            ["The same as yesterday", errors["as_yesterday"]],
        ],
        "Against the sparse estimate from the day as it turned out, in the Frobenius norm.",
    )


def _against(score: "Score") -> str:
    least, most = score.reduction_interval
    interval = f" ({_change(most)} to {_change(least)})" if least <= most else ""
    return _change(score.reduction) + interval


def _change(reduction: float) -> str:
    return f"{-reduction:+z.0%}" if abs(reduction) < float("inf") else "undefined"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
