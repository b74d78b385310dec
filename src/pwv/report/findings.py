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
_LEAST_CONTRAST, _LEAST_DRIFT = 0.2, 0.5
_NOTICEABLE = 0.1  # kg/m² between a change point's size and the change of the bias
_SHORT_RECORD = 1.5 * 365  # days below which a drift cannot be separated from the seasonal cycle
_TOO_MANY, _TOO_FEW = 0.8, 0.55  # of the differences within one sigma, where 0.68 is right


_FEWEST_FOR_ZHD, _LEAST_ZHD_EFFECT = 10, 0.5  # pairs and kg/m², for a ZHD error to be named


def _excludes_zero(bounds: Sequence[float | None] | None) -> bool:
    low, high = bounds or (None, None)
    return low is not None and high is not None and low * high > 0


def _months(period: Period) -> str:
    return f"from {period['start'][:7]} to {period['end'][:7]}"


def _during(period: Period, periods: Sequence[Period]) -> str:
    return f" {_months(period)}" if len(periods) > 1 else ""


def _statistics(found: Agreement) -> str:
    """The bias, standard deviation and RMSE, each with its confidence interval if it has one."""
    values: dict[str, tuple[str, float | None]] = {
        "bias": ("bias", found["bias"]),
        "sd": ("standard deviation", found["sd"]),
        "rms": ("RMSE", found["rms"]),
    }
    parts = []
    for key, (name, value) in values.items():
        if value is not None:
            bounds, sign = found["intervals"].get(key), key == "bias"
            within = f" ({interval(bounds, sign=sign)})" if bounds and None not in bounds else ""
            parts.append(f"{name} {number(value, sign=sign)}{within}")
    return f"{', '.join(parts)} kg/m²"


def _overall_statistics(found: Difference, instruments: Instruments) -> str:
    text = (
        f"{instruments.labels[1]} minus {instruments.labels[0]}, over "
        f"{counted(found['n'], 'pair')} of values: {_statistics(found)}."
    )
    if (bounds := found["intervals"].get("bias")) and None not in bounds:
        text += " The ranges in brackets are 95 % confidence intervals."
        if not _excludes_zero(bounds):
            text += " The bias is not significantly different from zero."
    if found["r"] is not None:
        text += f" The correlation is {number(found['r'], 3)}."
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


def bias_change(found: Difference, index: int) -> float:
    """The bias after a change point minus that before it, both rounded as they are printed."""
    before, after = (round(period["bias"], 2) for period in found["periods"][index : index + 2])
    return after - before


def _size_differs(found: Difference, index: int) -> bool:
    return abs(found["steps"][index]["size"] - bias_change(found, index)) >= _NOTICEABLE


def size_explanation(found: Difference) -> str:
    """Why the size of a change point is not the change of the bias; empty if they all agree.

    It describes the fit in `find_change_points`, whose terms depend on the record's length.
    """
    if not any(_size_differs(found, index) for index in range(len(found["steps"]))):
        return ""
    ends = np.array([found["start"][:19], found["end"][:19]], "datetime64[s]")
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


def _change_point(found: Difference, index: int, instruments: Instruments) -> str:
    entry = found["steps"][index]
    earliest, latest = entry["earliest"][:10], entry["latest"][:10]
    when = f"on {latest}" if earliest == latest else f"between {earliest} and {latest}"
    text = f"There is a change point of {number(entry['size'], sign=True)} kg/m² {when}. "
    if _size_differs(found, index):
        before, after = (number(p["bias"], sign=True) for p in found["periods"][index : index + 2])
        change = number(bias_change(found, index), sign=True)
        text += f"The bias changes there by {change} kg/m², from {before} to {after}. "
    evidence = "; ".join(entry["evidence"])
    if entry["instrument"] in instruments.keys:
        label = instruments.labels[instruments.keys.index(entry["instrument"])]
        return f"{text}The change is attributed to {label}: {evidence}."
    text += "The change could not be attributed to either instrument."
    return f"{text} The evidence is inconclusive: {evidence}." if evidence else text


def change_point_sentences(found: Difference, instruments: Instruments) -> list[str]:
    """Describe the largest change points, in order of time."""
    sizes = [abs(entry["size"]) for entry in found["steps"]]
    largest = sorted(sorted(range(len(sizes)), key=lambda index: -sizes[index])[:_MOST_LISTED])
    lines = [_change_point(found, index, instruments) for index in largest]
    if any(_size_differs(found, index) for index in largest):
        lines.append(size_explanation(found))
    return lines


def _is_worth_reporting(drift: Drift | None) -> bool:
    return bool(
        drift and _excludes_zero(drift["interval"]) and abs(drift["change"]) >= _LEAST_DRIFT
    )


def _by(drift: Drift) -> str:
    if drift["days"] < _SHORT_RECORD:
        return f"by {number(drift['change'], sign=True)} kg/m² in {drift['days']} days"
    return (
        f"by {number(drift['per_year'], sign=True)} kg/m² per year "
        f"(95 % confidence interval {interval(drift['interval'], sign=True)})"
    )


def _drifts(periods: Sequence[Period]) -> list[str]:
    return [
        f"The difference drifts {_by(drift)}{_during(period, periods)}."
        + (
            " In so short a time, a drift cannot be separated from the seasonal cycle."
            if drift["days"] < _SHORT_RECORD
            else ""
        )
        for period in periods
        if (drift := period["drift"]) and _is_worth_reporting(drift)
    ][:2]


def _shared_drift(
    overall: Difference, entries: Sequence[Any], instruments: Instruments
) -> list[str]:
    drift = overall.get("shared_drift")
    if (
        not drift
        or not _is_worth_reporting(drift)
        or 3 * drift["agreeing"] < 2 * drift["station_pairs"]
    ):
        return []
    count, total = drift["agreeing"], drift["station_pairs"]
    who = f"All {total}" if count == total else f"{count} of the {total}"
    text = f"{who} pairs of stations share a drift: their differences change {_by(drift)}."
    for column, name in zip(instruments.stations, instruments.names, strict=True):
        if len({entry[column] for entry in entries}) == 1:
            return [f"{text} They all use the same {name} station."]
    return [f"{text} That is consistent with a common cause, such as the same data processing."]


def _day_and_night(periods: Sequence[Period], instruments: Instruments) -> list[str]:
    """Report the period in which the biases by day and by night differ most."""
    significant = [p for p in periods if _excludes_zero(p["day_minus_night"]["interval"])]
    period = max(
        significant, key=lambda p: abs(p["day_minus_night"]["difference"] or 0), default=None
    )
    if not period or abs(size := period["day_minus_night"]["difference"] or 0) < _LEAST_CONTRAST:
        return []
    contrast = period["day_minus_night"]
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


def _calibration(found: Difference) -> list[str]:
    calibration, periods = found["calibration"], found.get("periods", [])
    if calibration["n"] < 30:
        return []
    one, two = (number(calibration[key], 0, scale=100) for key in ("within_one", "within_two"))
    text = (
        f"{one} % of the differences lie within one fitted standard deviation (σ) of their "
        f"period's bias, and {two} % within two. A normal distribution has 68 % and 95 %."
    )
    if periods and None not in (model := periods[-1]["scatter"]).values():
        constant, share = number(model["constant"]), number(model["proportional"], 1, scale=100)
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
        if abs(effect := -IWV_PER_DELAY * error["bias"]) < _LEAST_ZHD_EFFECT:
            continue
        bias = period["bias"] or 0
        role = (
            "and so causes most of the bias"
            if bias and 0.5 < effect / bias < 2
            else "and so is one of the parts of the bias"
        )
        lines.append(
            f"The ZHD used for GNSS differs by {number(error['bias'], 1, True, 1000)} mm from that "
            f"of the soundings{_during(period, periods)}, which corresponds to "
            f"{number(error['bias'] / DELAY_PER_HECTOPASCAL, 1, sign=True)} hPa. If the "
            f"soundings' pressure and both heights are right, this changes the IWV from GNSS by "
            f"{number(effect, sign=True)} kg/m², {role}."
        )
    return lines


def _of_retrieval(found: Any) -> list[str]:
    """The findings that only a comparison of GNSS with radiosondes has."""
    if "systematic" not in found:
        return []
    lines = [
        "The refractivity constants, the pressure and Tm add a systematic uncertainty of "
        f"{number(found['systematic']['total'])} kg/m² to every bias. More data do not reduce it."
    ]
    if found["not_independent"]:
        lines.append(
            f"In {counted(found['not_independent'], 'pair')}, GNSS is not independent of the "
            "radiosonde, because the surface meteorology came from the sounding."
        )
    return lines


def findings(found: Difference, instruments: Instruments) -> list[str]:
    """The findings for one pair of stations."""
    periods = found["periods"]
    return [
        _overall_statistics(found, instruments),
        *_period_statistics(periods),
        *change_point_sentences(found, instruments),
        *_pressure_errors(periods),
        *_drifts(periods),
        *_day_and_night(periods, instruments),
        *_calibration(found),
        *_of_retrieval(found),
    ]


def overall_findings(result: Result) -> list[str]:
    """The findings for the whole comparison, with which the report starts."""
    instruments, overall, entries = (
        instruments_of_result(result),
        result.summary["overall"],
        result.summary["stations"],
    )
    if len(entries) == 1:
        return findings(entries[0], instruments)
    biases = [period["bias"] for entry in entries for period in entry["periods"]]
    changed = sum(bool(entry["steps"]) for entry in entries)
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
        *_of_retrieval(overall),
    ]


def budget_sentence(periods: Sequence[Period]) -> str:
    """Say whether the error budget agrees with the observed differences."""
    judged = []
    for period in periods:
        coverage = period["calibration"].get("budget")
        if coverage and coverage["n"] >= 30 and (share := coverage["within_one"]) is not None:
            word = (
                "pessimistic"
                if share > _TOO_MANY
                else "optimistic"
                if share < _TOO_FEW
                else "about right"
            )
            judged.append(f"{word}{_during(period, periods)} ({100 * share:.0f} %)")
    if not judged:
        return ""
    return (
        "About 68 % of the differences should lie within the budget's standard deviation. By "
        f"that test, the budget is {'; '.join(judged)}."
    )


def tm_sentence(found: Any) -> str:
    used = next(iter(found["tm_models"]))
    came = "came mostly" if len(found["tm_models"]) > 1 else "came"
    return (
        f"Tm {came} from {MODEL_NAMES.get(used, used)}. Its RMSE is "
        f"{number(found['tm_error']['rms'], 1)} K against the Tm integrated from the "
        "soundings above the antenna."
    )
