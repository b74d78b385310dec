"""Reads the delays, meteorology and positions of a GNSS network, and plans its station-years."""

from dataclasses import dataclass, replace

from pwv.analysis.retrieval.met_sources import MetOptions
from pwv.data.surface import surface_met_of
from pwv.data.table import Table
from pwv.data.times import DAY
from pwv.engine.blocks import MARGIN
from pwv.engine.datasets.dataset import Dataset
from pwv.engine.extraction import Extraction
from pwv.engine.runner import Runner
from pwv.engine.station_years import StationYear, plan
from pwv.engine.store import Store
from pwv.io.reading.batches import Scan
from pwv.io.reading.gather import DELAY_KINDS, InputSet, side_options
from pwv.io.sources.document import Part
from pwv.io.sources.inputs import Input
from pwv.io.sources.log import Log
from pwv.io.sources.options import ReadOptions

LAUNCH_REACH = DAY  # s between a sounding's time and the epochs that it may pair with
_MET_KINDS = ("met", "soundings", "reanalysis", "climatology")


def _as_surface_met(part: Part) -> Part:
    return Part("met", surface_met_of(part.data)) if part.kind == "soundings" else part


def _without_gradients(part: Part) -> Part:
    """No result uses them, so a temporary store need not hold them."""
    return part._replace(data={n: c for n, c in part.data.items() if not n.startswith("gradient")})


@dataclass(frozen=True)
class Network:
    """The input files and options of a run that processes GNSS delays."""

    delays: InputSet
    met: InputSet
    listed: Table  # the user's stations files
    options: ReadOptions
    met_options: MetOptions

    @property
    def inputs(self) -> list[Input]:
        return [*self.delays.inputs, *self.met.inputs]

    @property
    def _whole_years(self) -> ReadOptions:
        """Whole years with margins, which quality control needs whatever time span is asked for."""
        return self.options.widened(LAUNCH_REACH).in_whole_years().widened(MARGIN)

    def readings(self) -> list[tuple[Scan, str, InputSet]]:
        delays = Scan(DELAY_KINDS, self._whole_years), "delays", self.delays
        met = Scan(_MET_KINDS, side_options(self.options), _as_surface_met), "met", self.met
        return [delays, met] if self.met.inputs or self.met.log.problems else [delays]

    def stage(self, store: Store, runner: Runner) -> None:
        for scan, role, files in self.readings():
            scan = replace(scan, transform=_without_gradients) if role == "delays" else scan
            store.add(scan, role, files.inputs, runner, files.log)
            files.finish()

    def stage_every_station(self, store: Store, runner: Runner) -> None:
        """Read the delays again, ignoring `only`. Their problems have already been reported."""
        scan = Scan(DELAY_KINDS, replace(self._whole_years, only=()))
        store.add(scan, "delays", self.delays.inputs, runner, Log())

    def plan(self, store: Store | Dataset, margin: int = 0) -> tuple[list[StationYear], list[str]]:
        """The station-years within `margin` seconds of the time span, and any warnings."""
        return plan(store.blocks(), self.listed, self.met_options, self.options.widened(margin))

    def with_models(
        self, work: list[StationYear], store: Store | Dataset, runner: Runner
    ) -> list[StationYear]:
        """The station-years with the series of the weather models at their antennas."""
        extraction = Extraction(work, self.met_options, runner.threads)
        work = extraction.run(store.keep)
        self.met.report(extraction.problems, is_update=isinstance(store, Dataset))
        return work
