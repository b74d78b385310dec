"""A comparison in a few sentences, for the page and the terminal."""

from pwv.analysis.summary_types import PairStatistics, SondeFindings, Summary

MODEL_NAMES = {
    "bevis": "Bevis's model",
    "mendes": "Mendes's model",
    "uzhhorod": "the Uzhhorod line",
    "local": "a local line",
    "local-harmonic": "a local model with annual and daily terms",
    "supplied": "the supplied series",
}


def number(value: float | None, digits: int = 2, sign: bool = False, scale: float = 1) -> str:
    if value is None:
        return "–"
    text = format(round(value * scale, digits) + 0.0, f"+.{digits}f" if sign else f".{digits}f")
    return text.replace("-", "−")


def interval(bounds: list[float | None] | None, digits: int = 2, sign: bool = False) -> str:
    if not bounds or None in bounds:
        return "–"
    return " to ".join(number(bound, digits, sign) for bound in bounds)


def _excludes_zero(bounds: list[float | None] | None) -> bool:
    low, high = bounds or (None, None)
    return low is not None and high is not None and low * high > 0


def _agreement(found: PairStatistics) -> str:
    bounds = found["intervals"].get("bias")
    text = (
        f"Over {found['n']} pairs, GNSS reads {number(abs(found['bias']))} kg/m² "
        f"{'wetter' if found['bias'] > 0 else 'drier'} than the sonde"
    )
    if bounds and None not in bounds:
        text += f" (95 % interval of the bias {interval(bounds, sign=True)}"
        text += ")" if _excludes_zero(bounds) else ", so it may be none)"
    if found["sd"] is not None:
        text += f", with a scatter of {number(found['sd'])} kg/m²"
    return text + (
        f" and a correlation of {number(found['r'], 3)}." if found["r"] is not None else "."
    )


def _day_and_night(found: PairStatistics) -> str | None:
    contrast = found["day_minus_night"]
    difference = contrast["difference"] or 0
    if not _excludes_zero(contrast["interval"]) or abs(difference) < 0.2:
        return None
    text = (
        f"Day and night differ: the bias is {number(contrast['day']['bias'], sign=True)} "
        "kg/m² by day "
        f"and {number(contrast['night']['bias'], sign=True)} by night."
    )
    if difference > 0:
        text += " A sonde's humidity sensor reads dry in sunlight, which has this sign."
    return text


def _budget(found: PairStatistics) -> str | None:
    budget = found["budget"]
    if budget["explained"] is None:
        return None
    if budget["explained"] <= 1.1:
        return (
            f"The error budget explains {100 * budget['explained']:.0f} % of the observed variance."
        )
    text = (
        f"The error budget expects a scatter of {number(budget['expected_sd'])} kg/m², more "
        "than is observed, so the quoted errors are pessimistic here."
    )
    if (rest := budget["explained_without_correlated"]) is None or rest > 1.1:
        return text
    return (
        f"{text} Without the sonde's level-correlated part it explains {100 * rest:.0f} % of "
        "the variance."
    )


def _mean_temperature(found: PairStatistics, sonde: SondeFindings | None) -> str:
    used = next(iter(found["tm_models"]))
    came = "came mostly" if len(found["tm_models"]) > 1 else "came"
    text = f"Tm {came} from {MODEL_NAMES.get(used, used)}"
    scores = sonde["models"]["tm"]["candidates"] if sonde else {}
    if used in scores and "bevis" in scores:
        text += f", whose error at the sonde is {number(scores[used]['rms'], 1)} K"
        if used != "bevis":
            text += f" against {number(scores['bevis']['rms'], 1)} K for Bevis's"
    return text + "."


def sentences(found: PairStatistics, sonde: SondeFindings | None) -> list[str]:
    """`found` is the overall entry of the summary, or a station pair's."""
    lines = [
        _agreement(found),
        _day_and_night(found),
        _mean_temperature(found, sonde),
        _budget(found),
    ]
    if found["not_independent"]:
        lines.append(
            f"{found['not_independent']} pairs are not independent: their surface weather "
            "came from the sounding."
        )
    if found["outliers"]:
        lines.append(f"Outliers, which are kept: {found['outliers']}.")
    return [line for line in lines if line]


def overall_sentences(summary: Summary) -> list[str]:
    sondes = list(summary["sondes"].values())
    return sentences(summary["overall"], sondes[0] if len(sondes) == 1 else None)
