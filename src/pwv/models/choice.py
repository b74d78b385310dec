"""A model ready for use: which one, with what coefficients, and how good."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pwv.errors import DataError, OptionError
from pwv.models.registry import STANDARD, SUPPLIED, Model, find_model
from pwv.models.selection import Contest

# RMS of a Tm model away from any station's own soundings (Bevis et al. 1992 give 4.74 K).
_UNTESTED = {"tm": 4.7, "zhd": 0.0}


class Choice(NamedTuple):
    entry: Model | None  # None for the values that the files supply
    coefficients: Mapping[str, float]
    sigma: float
    firm: bool  # if not, supplied values take its place where they exist


def check_asked(quantity: str, asked: Any) -> None:
    if not (asked is None or isinstance(asked, str)):
        raise OptionError(
            f"{quantity} takes a model's name. Pass a series as a column {quantity} of the delays "
            f'or of met, with {quantity}="supplied"'
        )
    if asked and asked != SUPPLIED:
        find_model(quantity, asked)


def choose(quantity: str, asked: str | None, station: Mapping[str, Any] | None) -> Choice:
    """By the user's word, else by a fitted station's record, else the standard model."""
    check_asked(quantity, asked)
    if asked == SUPPLIED:
        return Choice(None, {}, _UNTESTED[quantity], True)
    chosen = station[quantity]["model"] if station and not station["fallback"] else None
    entry = find_model(quantity, asked or chosen or STANDARD[quantity])
    score = station[quantity]["candidates"].get(entry.name) if station else None
    if entry.terms and station is None:
        raise OptionError(f"the {quantity} model {entry.name} must be fitted first: give --models")
    if entry.terms and score is None:
        raise DataError(f"the {quantity} model {entry.name} could not be fitted: too few soundings")
    tested = score is not None and station is not None and not station["fallback"]
    sigma = score["rms"] if score and tested else _UNTESTED[quantity]
    return Choice(entry, score["coefficients"] if score else {}, sigma, bool(asked or chosen))


def choose_without(
    fold: int, contest: Contest, asked: str | None, station: Mapping[str, Any]
) -> Choice:
    """As `choose`, but selected and fitted without one fold of the station's soundings."""
    whole = choose(contest.quantity, asked, station)
    if whole.entry is None or (contest.shortfall and not whole.entry.terms):
        return whole
    used = contest.blocks.folds != fold
    name, rms = (asked, whole.sigma) if asked else contest.choose(used)
    if (candidate := contest.candidates.get(name)) is None:
        return whole
    coefficients = candidate.named(candidate.solve(used[np.newaxis])[0])
    return Choice(candidate.entry, coefficients, rms, True)
