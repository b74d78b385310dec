"""The main findings of a comparison as sentences, for the report and the terminal."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pwv.analysis.comparison.instruments import SONDE_AND_GNSS, Instruments
from pwv.analysis.comparison.results import Result, instruments_of_result
from pwv.analysis.comparison.summary_types import Difference, Period
from pwv.analysis.statistics.change_points import resolves_seasons
from pwv.analysis.statistics.result_types import Agreement, Drift
from pwv.analysis.statistics.time_means import slot_of
from pwv.physics.constants import DELAY_PER_HECTOPASCAL, IWV_PER_DELAY
from pwv.report.words import MODEL_NAMES, capital, interval
from pwv.wording import counted, number

_MOST_LISTED = 4  # periods or change points
# Smaller effects than these, in kg/m², are not reported even if they are significant.
_LEAST_CONTRAST = 0.2
_LEAST_DRIFT = 0.5
_LEAST_ZHD_EFFECT = 0.5
_NOTICEABLE = 0.1  # kg/m² between a change point's size and the change of the bias
_SHORT_RECORD = 1.5 * 365  # days below which a drift cannot be separated from the seasonal cycle
# The accepted share of the differences within one sigma, where 0.68 is right.
_LOWEST_COVERAGE, _HIGHEST_COVERAGE = 0.55, 0.8
_FEWEST_FOR_ZHD = 10  # pairs, for a ZHD error to be named
_FEWEST_FOR_COVERAGE = 30  # pairs, for the share within one sigma to be reported


def _excludes_zero(bounds: Sequence[float | None] | None) -> bool:
    low, high = bounds or (None, None)
    return low is not None and high is not None and low * high > 0


def _months(period: Period) -> str:
    return f"from {period['start'][:7]} to {period['end'][:7]}"


def _during(period: Period, periods: Sequence[Period]) -> str:
    return f" {_months(period)}" if len(periods) > 1 else ""


def _statistics(agreement: Agreement) -> str:
    """The bias, standard deviation and RMSE, each with its confidence interval if it has one."""
    values: dict[str, tuple[str, float | None]] = {
        "bias": ("bias", agreement["bias"]),
        "sd": ("standard deviation", agreement["sd"]),
        "rms": ("RMSE", agreement["rms"]),
    }
    parts = []
    for key, (name, value) in values.items():
        if value is None:
            continue
        is_signed = key == "bias"
        text = f"{name} {number(value, sign=is_signed)}"
        bounds = agreement["intervals"].get(key)
        if bounds and None not in bounds:
            text += f" ({interval(bounds, sign=is_signed)})"
        parts.append(text)
    return f"{', '.join(parts)} kg/m²"


def _overall_statistics(statistics: Difference, instruments: Instruments) -> str:
    text = (
        f"{instruments.labels[1]} minus {instruments.labels[0]}, over "
        f"{counted(statistics['n'], 'pair')} of values: {_statistics(statistics)}."
    )
    bounds = statistics["intervals"].get("bias")
    if bounds and None not in bounds:
        text += " The ranges in brackets are 95 % confidence intervals."
        if not _excludes_zero(bounds):
            text += " The bias is not significantly different from zero."
    if statistics["r"] is not None:
        text += f" The correlation is {number(statistics['r'], 3)}."
    return text


def _period_statistics(periods: Sequence[Period]) -> list[str]:
    if len(periods) == 1:
        return []
    text = (
        f"The bias changes at {counted(len(periods) - 1, 'change point')}, so statistics are also "
        f"given for each of {len(periods)} periods."
    )
    if len(periods) > _MOST_LISTED:
        biases = [period["bias"] for period in periods]
        text += (
            f" Their biases range from {interval([min(biases), max(biases)], sign=True)} kg/m². "
            "The last period follows."
        )
        periods = periods[-1:]
    return [text, *(f"{capital(_months(p))}: {_statistics(p)}." for p in periods)]


def bias_change(statistics: Difference, index: int) -> float:
    """The bias after a change point minus that before it, both rounded as they are printed."""
    before, after = (
        round(period["bias"], 2) for period in statistics["periods"][index : index + 2]
    )
    return after - before


def _size_differs(statistics: Difference, index: int) -> bool:
    return abs(statistics["steps"][index]["size"] - bias_change(statistics, index)) >= _NOTICEABLE


def size_explanation(statistics: Difference) -> str:
    """Why the size of a change point is not the change of the bias; empty if they all agree.

    It describes the fit in `find_change_points`, whose terms depend on the record's length.
    """
    if not any(_size_differs(statistics, index) for index in range(len(statistics["steps"]))):
        return ""
    ends = np.array([statistics["start"][:19], statistics["end"][:19]], "datetime64[s]")
    seasonal = (
        "annual harmonics"
        if resolves_seasons(slot_of(ends) // 4)
        else "a term proportional to IWV (the record is too short for annual harmonics)"
    )
    return (
        "The size of a change point differs from the change of the bias because they are "
        "estimated differently. The size is fitted to daily means, with less weight on noisy "
        f"seasons, together with {seasonal} and any linear drift that is detected. A bias is the "
        "plain mean of a period's pairs, so it also depends on which seasons the period covers."
    )


def _change_point(statistics: Difference, index: int, instruments: Instruments) -> str:
    change_point = statistics["steps"][index]
    earliest, latest = change_point["earliest"][:10], change_point["latest"][:10]
    when = f"on {latest}" if earliest == latest else f"between {earliest} and {latest}"
    text = f"There is a change point of {number(change_point['size'], sign=True)} kg/m² {when}. "
    if _size_differs(statistics, index):
        before, after = (
            number(p["bias"], sign=True) for p in statistics["periods"][index : index + 2]
        )
        change = number(bias_change(statistics, index), sign=True)
        text += f"The bias changes there by {change} kg/m², from {before} to {after}. "
    evidence = "; ".join(change_point["evidence"])
    if change_point["instrument"] in instruments.keys:
        label = instruments.labels[instruments.keys.index(change_point["instrument"])]
        return f"{text}The change is attributed to {label}: {evidence}."
    text += "The change could not be attributed to either instrument."
    return f"{text} The evidence is inconclusive: {evidence}." if evidence else text


def change_point_sentences(statistics: Difference, instruments: Instruments) -> list[str]:
    """Describe the largest change points, in order of time."""
    sizes = [abs(change_point["size"]) for change_point in statistics["steps"]]
    by_size = sorted(range(len(sizes)), key=lambda index: -sizes[index])
    largest = sorted(by_size[:_MOST_LISTED])
    lines = [_change_point(statistics, index, instruments) for index in largest]
    if any(_size_differs(statistics, index) for index in largest):
        lines.append(size_explanation(statistics))
    return lines


def _is_worth_reporting(drift: Drift | None) -> bool:
    return bool(
        drift and _excludes_zero(drift["interval"]) and abs(drift["change"]) >= _LEAST_DRIFT
    )


def _drift_size(drift: Drift) -> str:
    if drift["days"] < _SHORT_RECORD:
        return f"by {number(drift['change'], sign=True)} kg/m² in {drift['days']} days"
    return (
        f"by {number(drift['per_year'], sign=True)} kg/m² per year "
        f"(95 % confidence interval {interval(drift['interval'], sign=True)})"
    )


def _drifts(periods: Sequence[Period]) -> list[str]:
    """Describe the first two drifts that are worth reporting."""
    lines = []
    for period in periods:
        drift = period["drift"]
        if drift and _is_worth_reporting(drift):
            text = f"The difference drifts {_drift_size(drift)}{_during(period, periods)}."
            if drift["days"] < _SHORT_RECORD:
                text += " In so short a time, a drift cannot be separated from the seasonal cycle."
            lines.append(text)
    return lines[:2]


def _shared_drift(
    overall: Difference, entries: Sequence[Any], instruments: Instruments
) -> list[str]:
    """Describe a drift that at least two thirds of the pairs of stations share."""
    drift = overall.get("shared_drift")
    if not drift or not _is_worth_reporting(drift):
        return []
    count, total = drift["agreeing"], drift["station_pairs"]
    if 3 * count < 2 * total:
        return []
    how_many = f"All {total}" if count == total else f"{count} of the {total}"
    size = _drift_size(drift)
    text = f"{how_many} pairs of stations share a drift: their differences change {size}."
    for column, name in zip(instruments.stations, instruments.names, strict=True):
        if len({entry[column] for entry in entries}) == 1:
            return [f"{text} They all use the same {name} station."]
    return [f"{text} That is consistent with a common cause, such as the same data processing."]


def _day_and_night(periods: Sequence[Period], instruments: Instruments) -> list[str]:
    """Report the period in which the biases by day and by night differ most."""
    significant = [p for p in periods if _excludes_zero(p["day_minus_night"]["interval"])]
    if not significant:
        return []
    period = max(significant, key=lambda p: abs(p["day_minus_night"]["difference"] or 0))
    contrast = period["day_minus_night"]
    size = contrast["difference"] or 0
    if abs(size) < _LEAST_CONTRAST:
        return []
    text = (
        f"Day and night differ{_during(period, periods)}: the bias is "
        f"{number(contrast['day']['bias'], sign=True)} kg/m² by day and "
        f"{number(contrast['night']['bias'], sign=True)} by night."
    )
    if size > 0 and instruments is SONDE_AND_GNSS:
        text += (
            " That is consistent with a dry bias of the radiosonde in sunlight, or with an error "
            "in Tm."
        )
    return [text]


def _calibration(statistics: Difference) -> list[str]:
    calibration = statistics["calibration"]
    if calibration["n"] < _FEWEST_FOR_COVERAGE:
        return []
    one, two = (number(calibration[key], 0, scale=100) for key in ("within_one", "within_two"))
    text = (
        f"{one} % of the differences lie within one fitted standard deviation (σ) of their "
        f"period's bias, and {two} % within two. A normal distribution has 68 % and 95 %."
    )
    periods = statistics.get("periods", [])
    if periods and None not in periods[-1]["scatter"].values():
        model = periods[-1]["scatter"]
        constant = number(model["constant"])
        share = number(model["proportional"], 1, scale=100)
        text += f" The fit{_during(periods[-1], periods)} is "
        text += f"σ² = ({constant} kg/m²)² + ({share} % of IWV)²."
    return [text]


def _pressure_errors(periods: Sequence[Period]) -> list[str]:
    """Name an error of the ZHD in the periods where it matters."""
    lines = []
    for period in periods:
        error = period.get("zhd_error")
        if not error or error["n"] < _FEWEST_FOR_ZHD or error["bias"] is None:
            continue
        effect = -IWV_PER_DELAY * error["bias"]
        if abs(effect) < _LEAST_ZHD_EFFECT:
            continue
        bias = period["bias"] or 0
        if bias and 0.5 < effect / bias < 2:
            role = "and so causes most of the bias"
        else:
            role = "and so is one of the parts of the bias"
        millimetres = number(error["bias"], 1, sign=True, scale=1000)
        lines.append(
            f"The ZHD used for GNSS differs by {millimetres} mm from that "
            f"of the soundings{_during(period, periods)}, which corresponds to "
            f"{number(error['bias'] / DELAY_PER_HECTOPASCAL, 1, sign=True)} hPa. If the "
            f"soundings' pressure and both heights are right, this changes the IWV from GNSS by "
            f"{number(effect, sign=True)} kg/m², {role}."
        )
    return lines


def _retrieval_findings(statistics: Any) -> list[str]:
    """The findings that only a comparison of GNSS with radiosondes has."""
    if "systematic" not in statistics:
        return []
    total = number(statistics["systematic"]["total"])
    lines = [
        "The refractivity constants, the pressure and Tm add a systematic uncertainty of "
        f"{total} kg/m² to every bias. More data do not reduce it."
    ]
    if statistics["not_independent"]:
        lines.append(
            f"In {counted(statistics['not_independent'], 'pair')}, GNSS is not independent of the "
            "radiosonde, because the surface meteorology came from the sounding."
        )
    return lines


def findings(statistics: Difference, instruments: Instruments) -> list[str]:
    """The findings for one pair of stations."""
    periods = statistics["periods"]
    return [
        _overall_statistics(statistics, instruments),
        *_period_statistics(periods),
        *change_point_sentences(statistics, instruments),
        *_pressure_errors(periods),
        *_drifts(periods),
        *_day_and_night(periods, instruments),
        *_calibration(statistics),
        *_retrieval_findings(statistics),
    ]


def overall_findings(result: Result) -> list[str]:
    """The findings for the whole comparison, with which the report starts."""
    instruments = instruments_of_result(result)
    overall = result.summary["overall"]
    entries = result.summary["stations"]
    if len(entries) == 1:
        return findings(entries[0], instruments)
    biases = [period["bias"] for entry in entries for period in entry["periods"]]
    changed = sum(1 for entry in entries if entry["steps"])
    spread = f"range from {interval([min(biases), max(biases)], sign=True)} kg/m²"
    if changed:
        where = (
            "every pair" if changed == len(entries) else f"{changed} of the {len(entries)} pairs"
        )
        by_station = (
            f"Change points were detected at {where} of stations, so statistics are also given "
            f"for each period between them. The biases of the {len(biases)} periods {spread}."
        )
    else:
        by_station = f"The biases of the {len(entries)} pairs of stations {spread}."
    return [
        _overall_statistics(overall, instruments),
        by_station,
        *_shared_drift(overall, entries, instruments),
        *_calibration(overall),
        *_retrieval_findings(overall),
    ]


def budget_sentence(periods: Sequence[Period]) -> str:
    """Say whether the error budget agrees with the observed differences."""
    judged = []
    for period in periods:
        coverage = period["calibration"].get("budget")
        if not coverage or coverage["n"] < _FEWEST_FOR_COVERAGE or coverage["within_one"] is None:
            continue
        share = coverage["within_one"]
        if share > _HIGHEST_COVERAGE:
            verdict = "pessimistic"
        elif share < _LOWEST_COVERAGE:
            verdict = "optimistic"
        else:
            verdict = "about right"
        judged.append(f"{verdict}{_during(period, periods)} ({100 * share:.0f} %)")
    if not judged:
        return ""
    return (
        "About 68 % of the differences should lie within the budget's standard deviation. By "
        f"that test, the budget is {'; '.join(judged)}."
    )


def tm_sentence(statistics: Any) -> str:
    """Say which model gave Tm, and how well it agrees with the soundings."""
    used = next(iter(statistics["tm_models"]))
    came = "came mostly" if len(statistics["tm_models"]) > 1 else "came"
    return (
        f"Tm {came} from {MODEL_NAMES.get(used, used)}. Its RMSE is "
        f"{number(statistics['tm_error']['rms'], 1)} K against the Tm integrated from the "
        "soundings above the antenna."
    )
