"""Reads the delays, meteorology and positions of a GNSS network, and plans its station-years."""

from dataclasses import dataclass, replace

from pwv.analysis.retrieval.met_sources import MetOptions
from pwv.data.surface import surface_met_of
from pwv.data.table import Table
from pwv.data.times import DAY
from pwv.data.zones import ZoneSource, is_utc
from pwv.engine.blocks import MARGIN
from pwv.engine.datasets.catalogue import ZONES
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
from pwv.io.sources.option_use import Usage
from pwv.io.sources.options import ReadOptions
from pwv.quality.clock_advice import InputFiles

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

    def with_zone_settled(self, runner: Runner, *others: InputSet) -> "Network":
        """A zone that is given for no file in particular is for the delays, unless another input
        takes it. A dataset does not do this, because its inputs change from run to run.
        """
        zone = self.options.timezone
        if not zone or is_utc(zone):
            return self
        if any(
            files.takes_zone(side_options(self.options), runner) for files in (self.met, *others)
        ):
            return self
        return replace(self, options=self.options.with_zone_for("delays"))

    def stage(self, store: Store, runner: Runner) -> None:
        for scan, role, files in self.readings():
            scan = replace(scan, transform=_without_gradients) if role == "delays" else scan
            store.add(scan, role, files.inputs, runner, files.log)
            files.finish()

    def stage_every_station(self, store: Store, runner: Runner) -> None:
        """Read the delays again, ignoring `only`. Their problems have already been reported."""
        scan = Scan(DELAY_KINDS, replace(self._whole_years, only=()))
        log = Log()
        store.add(scan, "delays", self.delays.inputs, runner, log)
        self.delays.log.usage.extend(log.usage)

    def staged_options(self, store: Store | Dataset) -> MetOptions:
        """`met_options`, with what the reading of the inputs has shown."""
        zones = self.delays.log.usage.zones | self.met.log.usage.zones
        if isinstance(store, Dataset):
            kept = store.catalogue.kept.get(ZONES, {})
            zones = {int(number): ZoneSource(source) for number, (source, _) in kept.items()}
        known = Usage(zones=zones)
        return replace(
            self.met_options,
            files_in_utc=frozenset(known.files_with(ZoneSource.USER_UTC)),
            files_with_offsets=frozenset(known.files_with(ZoneSource.OFFSETS)),
        )

    def input_files(self, store: Store | Dataset) -> InputFiles:
        has_zone = bool(self.options.timezone or self.options.zones)
        if isinstance(store, Dataset):
            roles: dict[str, list[int]] = {"delays": [], "met": []}
            for number, file in store.catalogue.inputs.items():
                roles[file.role].append(number)
            return InputFiles(store.catalogue.file_names(), roles, (), has_zone)
        met, delays = (
            own.log.usage.files_with(ZoneSource.ASSUMED) for own in (self.met, self.delays)
        )
        taking_zone = () if self.options.timezone else met or delays
        return InputFiles(store.file_names(), store.roles, taking_zone, has_zone)

    def plan(self, store: Store | Dataset, margin: int = 0) -> tuple[list[StationYear], list[str]]:
        """The station-years within `margin` seconds of the time span, and any warnings."""
        return plan(store.blocks(), self.listed, self.met_options, self.options.widened(margin))

    def with_models(
        self, work: list[StationYear], store: Store | Dataset, runner: Runner
    ) -> list[StationYear]:
        """The station-years with the series of the weather models at their antennas."""
        is_dataset = isinstance(store, Dataset)
        reading = side_options(self.options)
        extraction = Extraction(work, self.met_options, reading, runner.threads, is_dataset)
        work = extraction.run(store.keep)
        self.met.report(extraction.problems, is_update=is_dataset)
        return work
