"""Random histories of a dataset, against the five rules of docs/archives.md as plain Python."""

import gzip
import itertools
import json
import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import as_stored, files_in, flip_a_bit, states_at_kills
from simulated_model import weather

import pwv

START, STEP = pd.Timestamp("2020-12-31 16:00"), pd.Timedelta("1h")
WRONG_DATE = -100_000  # in steps from the start
SITE = {"pressure": 1000.0, "temperature": 285.0, "latitude": 50, "longitude": 10, "height": 100}


@dataclass
class Row:
    values: tuple  # ZTD and its formal error
    delivery: int
    withdrawn: int = 0  # the number of its removal, -1 if it was cut, or -2 for a copy of a cut row


@dataclass
class File:
    paths: list
    rows: dict = field(default_factory=dict)  # by station and step
    last: dict = field(default_factory=dict)  # the values of its last delivery
    delivery: int = 0
    shift: int = 0  # the steps by which its declared zone moved the times of that delivery

    def holds_only_last(self):
        return {
            key: row.values for key, row in self.rows.items() if row.withdrawn != -1
        } == self.last


class Rules:
    def __init__(self):
        self.files, self.removed, self.count = [], {}, itertools.count(1)

    def update(self, found, shift, untouched):
        """`found` has the rows of each path as they are read, or None if it cannot be read."""
        first_delivery, cut = next(self.count), set()
        absent = [file for file in self.files if file.paths[-1] not in found]
        absent = {frozenset(file.last.items()): file for file in absent if file.holds_only_last()}
        for path, rows in sorted(found.items()):
            if not rows:
                continue
            file = next((file for file in self.files if file.paths[-1] == path), None)
            if not (file := file or absent.pop(frozenset(rows.items()), None)):
                self.files.append(file := File([]))
            file.paths.append(path)
            cut |= self.deliver(file, rows, is_reread=shift != file.shift and path in untouched)
            file.shift = shift
        for _, key, row in self.all_rows():
            if (key, row.values) in cut and not row.withdrawn and row.delivery < first_delivery:
                row.withdrawn = -2

    def deliver(self, file, rows, is_reread):
        """Return the rows that were cut."""
        if rows != file.last:
            file.delivery = next(self.count)
        both, cut = rows.keys() & file.last.keys(), set()
        for station, step in file.last.keys() - rows.keys():
            near = [
                other - step for name, other in both if name == station and other > WRONG_DATE / 2
            ]
            row = file.rows.get((station, step))
            is_enclosed = near and min(near) < 0 < max(near)
            if row and (is_enclosed or is_reread) and row.withdrawn in (0, -2):
                row.withdrawn = -1
                cut.add(((station, step), row.values))
        removed = {(key, ztd): number for (key, (ztd, _)), number in self.removed.items()}
        for key, values in rows.items():
            old = file.rows.get(key)
            row = file.rows[key] = Row(values, file.delivery, removed.get((key, values[0]), 0))
            if old and old.values == values:
                row.delivery = old.delivery
                if key in file.last and old.withdrawn in (0, -2):
                    row.withdrawn = old.withdrawn
        file.last = dict(rows)
        return cut

    def all_rows(self):
        return [(file, key, row) for file in self.files for key, row in file.rows.items()]

    def remove(self, selects):
        number = next(self.count)
        chosen = {(k, r.values) for f, k, r in self.all_rows() if not r.withdrawn and selects(f, k)}
        self.removed |= dict.fromkeys(chosen, number)
        for _, key, row in self.all_rows():
            if (key, row.values) in chosen and not row.withdrawn:
                row.withdrawn = number
        return len({key for key, _ in chosen})

    def undo(self):
        latest = max(self.removed.values())
        chosen = {entry for entry, number in self.removed.items() if number == latest}
        chosen |= {(key, row.values) for _, key, row in self.all_rows() if row.withdrawn == latest}
        self.removed = {entry: n for entry, n in self.removed.items() if entry not in chosen}
        for _, key, row in self.all_rows():
            if (key, row.values) in chosen:
                row.withdrawn = 0

    def visible(self):
        def preference(entry):
            return 0.9 < entry[2].values[0] < 3, entry[2].delivery

        ranked = sorted(self.all_rows(), key=preference)
        return {key: row.values for _, key, row in ranked if not row.withdrawn}


def as_table(rows):
    """CCCC has no barometer, so it depends on the weather model."""
    records = [(station, START + step * STEP, *values) for (station, step), values in rows.items()]
    table = pd.DataFrame(records, columns=["station", "time", "ztd", "ztd_sigma"]).assign(**SITE)
    return table.assign(pressure=table.pressure.where(table.station != "CCCC"))


def keys_of(table):
    steps = (table.time.dt.tz_localize(None) - START) // STEP
    return list(zip(table.station, steps, strict=True))


def stored_keys(dataset):
    return set(keys_of(pwv.read_table(dataset))) if list(dataset.glob("*/*.parquet")) else set()


class Heights:
    """A weather model whose geopotential comes in further files, each of which raises it more.

    For each time the value of the latest file holds, unless that file was removed.
    """

    STEPS = range(-6, 150)

    def __init__(self, folder, random):
        self.folder, self.random, self.count = folder, random, itertools.count(1)
        model = weather(epochs=len(self.STEPS), step=STEP, start=START + self.STEPS[0] * STEP)
        self.model = model.drop_vars("sp").sel(latitude=[50], longitude=[10])
        self.files = {}  # the metres by step, in the order of delivery
        folder.mkdir()
        self.model[["t", "q"]].to_netcdf(folder / "tq.nc")
        self.write("z.nc", self.STEPS)

    def raised(self, metres):
        part = self.model.isel(time=[self.STEPS.index(step) for step in metres])
        rise = 9.80665 * np.array(list(metres.values()), "f4")[:, None, None, None]
        return part.assign(z=part.z.copy(data=part.z.values + rise))

    def write(self, name, steps):
        self.files.pop(name, None)
        self.files[name] = dict.fromkeys(steps, next(self.count))
        self.raised(self.files[name])[["z"]].to_netcdf(self.folder / name)

    def add(self):
        first = int(self.random.integers(12))
        self.write(f"z{next(self.count)}.nc", range(first, first + 9))

    def any_name(self):
        if not self.files.keys() - {"z.nc"}:
            self.add()
        return str(self.random.choice(sorted(self.files.keys() - {"z.nc"})))

    def in_use(self):
        return self.raised(
            {step: own for file in self.files.values() for step, own in file.items()}
        )


class World:
    """A folder of inputs, its dataset, and the things that happen to them."""

    def __init__(self, folder, seed):
        self.random, self.rules = np.random.default_rng(seed), Rules()
        self.root, self.inputs, self.dataset = folder, folder / "in", folder / "ds"
        self.inputs.mkdir()
        self.contents, self.count = {}, itertools.count(1)
        self.given_up, self.touched = set(), set()
        self.shift = self.last_model_removal = 0
        self.declare()
        self.heights = Heights(folder / "model", self.random)

    def fresh_name(self):
        return f"n{self.random.integers(10)}-{next(self.count)}"

    def any_name(self):
        return str(self.random.choice(sorted(name for name, rows in self.contents.items() if rows)))

    def values(self):
        ztd = 9.0 if self.random.random() < 0.05 else round(2.4 + next(self.count) / 1e4, 4)
        return ztd, float(self.random.choice([0.001, 0.002, 0.002]))

    def write(self, name, rows):
        data = as_table(rows).rename(columns={"time": "Zeit"}).to_csv(index=False).encode()
        self.touched.add(name)
        (self.inputs / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
        self.contents[name] = rows

    def add(self):
        """It overlaps other files, and often the turn of the year."""
        first, stations = (
            int(self.random.integers(12)),
            self.random.permutation(["AAAA", "BBBB", "CCCC"]),
        )
        keys = itertools.product(stations[:2].tolist(), range(first, first + 7))
        self.write(f"{self.fresh_name()}.csv", {key: self.values() for key in keys})

    def correct(self):
        rows = self.contents[name := self.any_name()]
        self.write(
            name, {k: self.values() if self.random.random() < 0.4 else rows[k] for k in rows}
        )

    def new_errors(self):
        """The same delays with other formal errors."""
        rows = self.contents[name := self.any_name()]
        self.write(name, {key: (ztd, round(sigma + 1e-4, 4)) for key, (ztd, sigma) in rows.items()})

    def declare(self):
        text = f'[Logger]\ntitles.Zeit = "time"\ntimezone = "-{self.shift:02d}:00"\n'
        (self.inputs / "format.toml").write_text(text)

    def redeclare(self):
        self.shift = (self.shift + int(self.random.integers(1, 9))) % 9
        self.declare()

    def cut(self):
        rows = self.contents[name := self.any_name()]
        self.write(name, {key: rows[key] for key in rows if self.random.random() < 0.7} or rows)

    def roll(self, name=None, by=3):
        rows = self.contents[name := name or self.any_name()]
        keys = [(station, step + by * (step != WRONG_DATE)) for station, step in rows]
        self.write(name, {key: rows.get(key) or self.values() for key in keys})

    def rotate(self):
        self.write(f"{self.fresh_name()}.csv", self.contents[name := self.any_name()])
        self.roll(name, by=7)

    def wrong_date(self):
        rows = self.contents[name := self.any_name()]
        self.write(name, rows | {(next(iter(rows))[0], WRONG_DATE): self.values()})

    def copy(self):
        self.write(f"{self.fresh_name()}.csv.gz", self.contents[self.any_name()])

    def rename(self):
        self.write(f"{self.fresh_name()}.csv.gz", self.contents[name := self.any_name()])
        self.delete(name)

    def delete(self, name=None):
        del self.contents[name := name or self.any_name()]
        (self.inputs / name).unlink()

    def spoil(self):
        name = self.any_name()
        spoilt = [b"", b"<html><body>503 Service Unavailable</body></html>", b"\x1f\x8b\x08\0cut"]
        (self.inputs / name).write_bytes(spoilt[self.random.integers(3)])
        self.contents[name] = None
        self.add()

    def move_inputs(self):
        old, self.inputs = self.inputs, self.inputs.rename(self.root / self.fresh_name())
        for file in self.rules.files:
            if (path := file.paths[-1]).parent == old and path.name in self.contents:
                file.paths.append(self.inputs / path.name)

    def move_dataset(self):
        self.dataset = shutil.copytree(self.dataset, self.root / self.fresh_name())

    def remove(self):
        station, step = list(self.contents[name := self.any_name()])[-1]
        if self.random.random() < 0.5:
            condition = {"inputs": self.inputs / name}
            count = self.rules.remove(lambda file, _: self.inputs / name in file.paths)
        else:
            condition = {"only": station, "start": START + (step - 3) * STEP}
            count = self.rules.remove(lambda _, key: key[0] == station and key[1] >= step - 3)
        if count:
            assert pwv.remove_rows(self.dataset, **condition, threads=1) == count
        else:
            with pytest.raises(pwv.DataError):
                pwv.remove_rows(self.dataset, **condition, threads=1)

    def add_model(self):
        self.heights.add()

    def correct_model(self):
        name = self.heights.any_name()
        self.heights.write(name, list(self.heights.files[name]))

    def remove_model(self):
        name = self.heights.any_name()
        self.run()
        pwv.remove_rows(self.dataset, inputs=self.heights.folder / name, threads=1)
        del self.heights.files[name]
        self.last_model_removal = next(self.rules.count)
        if self.random.random() < 0.5:
            (self.heights.folder / name).unlink()

    def undo(self):
        if max(self.rules.removed.values(), default=0) <= self.last_model_removal:
            return self.remove()
        self.rules.undo()
        return pwv.remove_rows(self.dataset, undo=True, threads=1)

    def kill(self):
        self.random.choice([self.add, self.cut, self.roll])()
        moment = self.random.integers(12)
        with states_at_kills(self.dataset, lambda number: number == moment) as copies:
            self.run()
        if copies:
            shutil.rmtree(self.dataset)
            copies[0].rename(self.dataset)

    def damage(self):
        files = sorted(path for path in files_in(self.dataset) if path.name != "lock")
        stages = [path for path in files if path.parent.name == "stages"]
        of_model = [path for path in stages if "grid" in pd.read_parquet(path)]
        files = [path for path in files + 2 * stages if path not in of_model]
        path, before = files[self.random.integers(len(files))], set(self.rules.visible())
        if path.parent.name == "stages":
            self.forget_rows_of(path)
        if path.parent.name == "removed":  # its rows are copied again from the stages
            hidden = {
                (k, r.values): r.withdrawn for _, k, r in self.rules.all_rows() if r.withdrawn > 0
            }
            table = pd.read_parquet(path)
            for entry in zip(
                keys_of(table), zip(table.ztd, table.ztd_sigma, strict=True), strict=True
            ):
                if entry not in hidden:
                    self.rules.removed.pop(entry, None)
            self.rules.removed |= hidden
        if self.random.random() < 0.5:
            path.unlink()
        else:
            flip_a_bit(path, self.random.uniform(0.2, 0.9))
        assert [problem.path for problem in pwv.verify_dataset(self.dataset)] == [str(path)]
        self.update_rules()
        # Only rows that no input has any more may stop the update, and only they are given up.
        self.given_up = before - set(self.rules.visible())
        if self.given_up:
            with pytest.raises(pwv.OutputError, match="lost=True"):
                self.run()
            assert stored_keys(self.dataset) >= before
            pwv.remove_rows(self.dataset, lost=True, threads=1)

    def forget_rows_of(self, stage):
        inputs = json.loads((self.dataset / "_pwv/dataset.json").read_text())["state"]["inputs"]
        table = pd.read_parquet(stage)
        for number, key in zip(table.input, keys_of(table), strict=True):
            path = Path(inputs[str(number)]["paths"][-1])
            file = next(file for file in self.rules.files if file.paths[-1] == path)
            del file.rows[key]

    def as_read(self, rows):
        return rows and {(station, step + self.shift): own for (station, step), own in rows.items()}

    def update_rules(self):
        found = {self.inputs / name: self.as_read(rows) for name, rows in self.contents.items()}
        untouched = {self.inputs / name for name in self.contents.keys() - self.touched}
        self.rules.update(found, self.shift, untouched)
        self.touched = set()

    def run(self):
        options = {"met": self.heights.folder, "on_error": "skip", "threads": 1}
        pwv.retrieve_archive(self.inputs, f"{self.dataset}/", **options)

    def step(self, name):
        before, self.given_up = set(self.rules.visible()), set()
        getattr(self, name)()
        if not any(self.contents.values()):
            self.add()
        self.update_rules()
        self.run()
        visible = self.rules.visible()
        assert stored_keys(self.dataset) == set(visible)
        if visible:
            expected = as_stored(
                pwv.retrieve(as_table(visible), met=self.heights.in_use(), threads=1)
            )
            pd.testing.assert_frame_equal(pwv.read_table(self.dataset), expected, check_like=True)
        assert pwv.verify_dataset(self.dataset) == []
        if gone := before - set(visible) - self.given_up:
            assert gone <= {key for _, key, row in self.rules.all_rows() if row.withdrawn}
            trial = shutil.copytree(self.dataset, self.root / self.fresh_name())
            pwv.remove_rows(trial, undo=True, start="2000", threads=1)
            assert gone <= stored_keys(trial)


STEPS = [
    *("add", "correct", "cut", "roll", "remove", "damage") * 2,
    *("rotate", "wrong_date", "copy", "rename", "delete", "spoil", "new_errors", "redeclare"),
    *("move_inputs", "move_dataset", "undo", "kill"),
    *("add_model", "correct_model", "remove_model"),
]


@pytest.mark.parametrize("seed", range(int(os.environ.get("PWV_MODEL_SEEDS", 3))))
def test_a_dataset_follows_its_rules(seed, tmp_path):
    world = World(tmp_path, seed)
    for name in ["add", *world.random.choice(STEPS, 24)]:
        world.step(name)
