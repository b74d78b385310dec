"""Random histories of a dataset, against a plain dictionary of what it should hold."""

import gzip
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import as_stored, day_of_delays, files_in, flip_a_bit, states_at_kills

import pwv


class World:
    """Each file has a day of its own, so no two files are rivals for a row."""

    def __init__(self, folder, seed):
        self.random = np.random.default_rng(seed)
        self.root, self.inputs, self.dataset = folder, folder / "in", folder / "ds"
        self.inputs.mkdir()
        self.held = {}  # the model: each day's rows
        self.names = {}  # of the days' files that exist
        self.count = 0

    def fresh_name(self):
        self.count += 1
        return f"n{self.count}"

    def any_day(self):
        return int(self.random.choice(sorted(self.names)))

    def write(self, day, data):
        path = self.inputs / self.names[day]
        path.write_bytes(gzip.compress(data) if path.suffix == ".gz" else data)

    def version(self, day):
        """Some hours of two stations, around the turn of a year, with an epoch missing."""
        self.count += 1
        start = pd.Timestamp("2020-12-28") + pd.Timedelta(days=day)
        size, late = self.random.integers(4, 12), pd.Timedelta(hours=self.random.integers(2))
        stations = self.random.choice(["AAAA", "BBBB", "CCCC"], 2, replace=False)
        parts = [day_of_delays(s, start + late, self.count / 1e4, size).drop(2) for s in stations]
        return pd.concat(parts, ignore_index=True)

    def add(self):
        day = max([*self.held, 0]) + 1
        self.names[day], self.held[day] = f"{self.fresh_name()}.csv", self.version(day)
        self.write(day, self.held[day].to_csv(index=False).encode())

    def correct(self):
        old, new = self.held[day := self.any_day()], self.version(day)
        replaced = old.station.isin(new.station) & old.time.between(new.time.min(), new.time.max())
        self.held[day] = pd.concat([old[~replaced], new], ignore_index=True)
        self.write(day, new.to_csv(index=False).encode())

    def move_and_correct(self):
        old = self.held[day := self.any_day()]
        self.move_inputs()
        self.count += 1
        self.held[day] = old.assign(ztd=(old.ztd + self.count / 1e4 + 0.01).round(4))
        self.write(day, self.held[day].to_csv(index=False).encode())

    def move_inputs(self):
        target = self.root / self.fresh_name()
        if self.random.random() < 0.5:
            self.inputs = self.inputs.rename(target)
        else:
            self.inputs = shutil.copytree(self.inputs, target)

    def move_dataset(self):
        self.dataset = shutil.copytree(self.dataset, self.root / self.fresh_name())

    def rename(self):
        path = self.inputs / self.names[day := self.any_day()]
        self.names[day] = self.fresh_name() + "".join(path.suffixes)
        path.rename(self.inputs / self.names[day])

    def compress(self):
        if (path := self.inputs / self.names[day := self.any_day()]).suffix != ".gz":
            self.names[day] += ".gz"
            self.write(day, path.read_bytes())
            path.unlink()

    def keep_a_copy(self):
        path = self.inputs / self.names[self.any_day()]
        shutil.copy(path, self.inputs / (self.fresh_name() + "".join(path.suffixes)))

    def half_download(self):
        self.version(self.any_day()).to_csv(self.inputs / f"{self.fresh_name()}.csv.part")

    def spoil(self):
        """The read fails, and the file then goes, as nothing here would mend it."""
        spoilt = [b"", b"<html><body>503 Service Unavailable</body></html>", b"\x1f\x8b\x08\0cut"]
        path = self.inputs / self.names.pop(self.any_day())
        path.write_bytes(spoilt[self.random.integers(3)])

    def delete(self):
        (self.inputs / self.names.pop(self.any_day())).unlink()

    def remove_station(self):
        day = self.any_day()
        if len(rows := self.held[day]) and rows.station.nunique() > 1:
            station, date = rows.station.iloc[0], rows.time.iloc[0].date()
            count = pwv.remove_rows(self.dataset, only=station, start=date, end=date, threads=1)
            assert count == (rows.station == station).sum()
            self.held[day] = rows[rows.station != station]

    def kill(self):
        self.random.choice([self.add, self.correct])()
        step = self.random.integers(14)
        with states_at_kills(self.dataset, lambda number: number == step) as copies:
            self.update()
        if copies:
            shutil.rmtree(self.dataset)
            copies[0].rename(self.dataset)

    def damage(self):
        files = sorted(path for path in files_in(self.dataset) if path.name != "lock")
        stages = [path for path in files if path.parent.name == "stages"]
        files += stages * 2
        path = files[self.random.integers(len(files))]
        sound = path.read_bytes()
        if self.random.random() < 0.5:
            path.unlink()
        else:
            flip_a_bit(path, self.random.uniform(0.2, 0.9))
        assert [problem.path for problem in pwv.verify_dataset(self.dataset)] == [str(path)]
        before = files_in(self.dataset)
        try:
            self.update()
        except pwv.OutputError:
            assert path in stages
            assert files_in(self.dataset) == before
            path.write_bytes(sound)

    def update(self):
        try:
            pwv.retrieve_archive(self.inputs, f"{self.dataset}/", on_error="skip", threads=1)
        except pwv.ReadError:
            assert not self.names

    def check(self):
        expected = as_stored(pwv.retrieve(pd.concat(self.held.values()), threads=1))
        pd.testing.assert_frame_equal(pwv.read_table(self.dataset), expected, check_like=True)
        assert pwv.verify_dataset(self.dataset) == []


STEPS = [
    "add",
    "add",
    "correct",
    "correct",
    "move_and_correct",
    "move_inputs",
    "move_dataset",
    "rename",
    "compress",
    "keep_a_copy",
    "half_download",
    "spoil",
    "delete",
    "remove_station",
    "kill",
    "kill",
    "damage",
    "damage",
]


@pytest.mark.parametrize("seed", range(10))
def test_a_dataset_holds_what_it_should(seed, tmp_path):
    world = World(tmp_path, seed)
    for step in world.random.choice(STEPS, 25):
        getattr(world, step if world.names else "add")()
        world.update()
        world.check()
