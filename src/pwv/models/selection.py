"""Fitting one quantity's candidates, and choosing among them by cross-validation in time."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pwv.data.table import Array, run_starts
from pwv.data.times import DAY, month_number, seconds
from pwv.models.records import Ranking, Score
from pwv.models.registry import STANDARD, Model
from pwv.models.weather import Weather
from pwv.physics.constants import Floats

MIN_SOUNDINGS, MIN_MONTHS = 60, 9  # for a local model to be chosen
_MIN_TO_FIT = 20
_MOST_LACKING = 0.3  # of the rows
FOLDS = 13  # not 12, so that no fold is one calendar month of every year
NO_FOLD = FOLDS  # in place of a fold to leave out
_SIGNIFICANCE = 2.2  # standard errors; Student's 97.5 % point for a year of monthly blocks
# A gain in RMS below these is worth less than 0.1 kg/m², or 0.05 % of IWV.
_LEAST_GAIN = {"zhd": 0.0005, "zwd": 0.0005, "tm": 0.1}
# Two launches a day leave one phase of the daily harmonic undetermined. This weight, equal to two
# soundings with no daily cycle, keeps that phase at zero.
_DAILY_DAMPING = 2.0


class Blocks(NamedTuple):
    """The blocks of time into which a record is divided for cross-validation."""

    starts: Array  # of each block's rows, which are sorted by time
    sizes: Array
    folds: Array  # of each block

    @classmethod
    def of(cls, time: Array) -> "Blocks":
        """Calendar months; weeks for a record of under six months."""
        starts = run_starts(month_number(time))
        if len(starts) < 6:
            starts = run_starts(seconds(time) // (7 * DAY))
        return cls(starts, np.diff(starts, append=len(time)), np.arange(len(starts)) % FOLDS)

    @property
    def outside_folds(self) -> Array:
        """For each fold, and then for `NO_FOLD`, which blocks are not in it."""
        return np.asarray(self.folds != np.arange(FOLDS + 1)[:, None])

    @property
    def row_folds(self) -> Array:
        return np.repeat(self.folds, self.sizes)


class Candidate:
    """One candidate model. It keeps normal equations by block, so each fold is cheap to fit."""

    def __init__(self, entry: Model, weather: Weather, observed: Floats, blocks: Blocks) -> None:
        self.entry = entry
        self.blocks = blocks
        design = entry.design(weather)
        self.names = list(design)
        self.fixed = entry.fixed_part(weather)
        self.design = np.array(list(design.values())).reshape(len(design), len(observed)).T
        self.target = observed - self.fixed
        # A few rows without a daily mean must not exclude a model, so they get the mean value.
        lacking = ~np.isfinite(self.design).all(axis=1)
        if entry.fallback and lacking.mean() < _MOST_LACKING:
            self.design = np.where(
                np.isnan(self.design), np.nanmean(self.design, axis=0), self.design
            )
        self.valid = bool(np.isfinite(self.design).all() and np.isfinite(self.target).all())
        both = np.column_stack([self.design, self.target])
        both = both if self.valid else np.zeros_like(both)
        self.products = np.add.reduceat(both[:, :, None] * both[:, None, :], blocks.starts)

    def solve(self, used: Array) -> Floats:
        """Coefficients for each row of `used`, a mask over the blocks."""
        size = self.products.shape[-1]
        sums = (used.astype(float) @ self.products.reshape(-1, size * size)).reshape(-1, size, size)
        normal, right = sums[:, :-1, :-1], sums[:, :-1, -1:]
        diagonal = np.einsum("nii->ni", normal)  # a view
        damping = [_DAILY_DAMPING if name.startswith("daily_") else 0.0 for name in self.names]
        diagonal += 1e-13 * diagonal + 1e-30 + damping
        solution = np.linalg.solve(normal, right) if self.names else right
        return solution[:, :, 0]

    @cached_property
    def coefficients(self) -> Floats:
        """The fit that leaves out each fold. The last one, `NO_FOLD`, uses all blocks."""
        return self.solve(self.blocks.outside_folds)

    def squares(self, folds: Sequence[int]) -> Floats:
        """The sum of squared cross-validated errors, as [fold, block].

        Each block is predicted by a fit without its own fold, and without that one of `folds`.
        """
        if not self.names:  # a fixed formula has the same errors whatever is left out
            return np.tile(self.products[:, 0, 0], (len(folds), 1))
        outside = self.blocks.outside_folds
        used = outside[list(folds), None] & outside[:FOLDS]
        fits = self.solve(used.reshape(len(folds) * FOLDS, -1))
        weights = np.append(fits, -np.ones((len(fits), 1)), axis=1).reshape(len(folds), FOLDS, -1)
        weights = weights[:, self.blocks.folds].swapaxes(0, 1)  # [block, fold, term]
        squares: Floats = ((weights @ self.products) * weights).sum(axis=2).T
        return np.maximum(squares, 0)

    @cached_property
    def residuals(self) -> Floats:
        """Observed minus predicted, each predicted by a fit that leaves out its fold."""
        coefficients = self.coefficients[self.blocks.row_folds]
        return np.asarray(self.target - np.sum(self.design * coefficients, axis=1))

    def named(self, coefficients: Floats) -> dict[str, float]:
        return dict(zip(self.names, coefficients.tolist(), strict=True))


def shortfall(time: Array) -> str:
    """Say why a record is too short for selecting a model, or return "" if it is not."""
    if len(time) < MIN_SOUNDINGS:
        return f"only {len(time)} usable soundings, and a choice needs {MIN_SOUNDINGS}"
    per_calendar_month = np.bincount(month_number(time) % 12)
    months = np.count_nonzero(per_calendar_month >= 3)
    if months < MIN_MONTHS:
        return f"only {months} months of the year are covered, and a choice needs {MIN_MONTHS}"
    return ""


class ModelSelection:
    """Cross-validates the models of one quantity at one station. Rows are sorted by time."""

    def __init__(
        self, quantity: str, weather: Weather, observed: Floats, models: Iterable[Model]
    ) -> None:
        self.quantity = quantity
        self.blocks = Blocks.of(weather.time)
        self.shortfall = shortfall(weather.time)
        can_fit = len(observed) >= _MIN_TO_FIT and len(self.blocks.starts) >= 3
        self.candidates: dict[str, Candidate] = {}
        for entry in models:
            if len(observed) and (can_fit or not entry.terms):
                candidate = Candidate(entry, weather, observed, self.blocks)
                if candidate.valid:
                    self.candidates[entry.name] = candidate

    def choose_without(self, folds: Sequence[int]) -> list[tuple[str, float]]:
        """The simplest model that is not significantly worse than another, and its RMSE.

        A model with a larger RMSE than the standard one is never chosen. The choice is made once
        for each of `folds`, with the blocks of that fold left out.
        """
        standard = STANDARD[self.quantity]
        names = list(self.candidates)
        if self.shortfall or not names:
            return [(standard, np.nan)] * len(folds)
        # The axes are [fold, candidate, block], or [fold, candidate, other candidate, block].
        used = self.blocks.outside_folds[list(folds)]
        squares = np.stack(
            [candidate.squares(folds) for candidate in self.candidates.values()], axis=1
        )
        squares *= used[:, None]
        rms = np.sqrt(squares.sum(axis=2) / (used @ self.blocks.sizes)[:, None])
        # The loss is relative to each block's errors, so that the wettest months do not dominate.
        first, second = squares[:, :, None], squares[:, None]
        loss = (first - second) / np.maximum(first + second, 1e-30)
        among = used[:, None, None]
        error = loss.std(axis=3, ddof=1, where=among) / np.sqrt(among.sum(axis=3))
        least = np.maximum(_LEAST_GAIN[self.quantity], 0.02 * rms[:, :, None])
        matters = rms[:, :, None] - rms[:, None] > least
        is_significant = loss.mean(axis=3, where=among) > _SIGNIFICANCE * error
        beaten = (is_significant & matters).any(axis=2)
        if standard in names:
            beaten |= rms > rms[:, [names.index(standard)]]
        complexity = [(len(self.candidates[name].names), name != standard) for name in names]
        choices = []
        for errors, is_beaten in zip(rms.tolist(), beaten.tolist(), strict=True):
            left = [i for i in range(len(names)) if not is_beaten[i]]
            *_, best = min((complexity[i], errors[i], i) for i in left)
            choices.append((names[best], errors[best]))
        return choices

    def ranking(self) -> Ranking:
        scores = {}
        for name, candidate in self.candidates.items():
            residuals = candidate.residuals
            scores[name] = Score(
                rms=float(np.sqrt(np.mean(residuals**2))),
                bias=float(residuals.mean()),
                coefficients=candidate.named(candidate.coefficients[NO_FOLD]),
            )
        [(selected, _)] = self.choose_without([NO_FOLD])
        return Ranking(selected, scores)
