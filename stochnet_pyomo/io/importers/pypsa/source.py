"""Opens a network through PyPSA, and gives its assets and their checked attributes."""

from __future__ import annotations

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError, listing, suggest
from stochnet_pyomo.io.importers.attributes import Remarks
from stochnet_pyomo.io.importers.pypsa.snapshots import Snapshots
from stochnet_pyomo.io.importers.written_series import Floats

READ = ("buses", "loads", "generators", "storage_units", "stores", "links", "lines", "transformers")
_OTHER_FILES = ("network", "snapshots", "investment_periods", "scenarios")


@dataclass(frozen=True)
class Asset:
    source: Source
    kind: str  # One of READ.
    name: str
    fields: dict[str, Any]

    def __str__(self) -> str:
        return f"{self.kind} '{self.name}'"

    @property
    def carrier(self) -> str:
        return str(self.fields.get("carrier", ""))

    def number(self, attribute: str, least: float = 0.0, most: float = math.inf) -> float:
        return float(self._within(attribute, np.array([self.fields[attribute]], dtype=float), least, most)[0])

    def given(self, attribute: str) -> Floats:
        """Return the attribute's value in each period, with NaN where it is not set."""
        varying = self.source.network.c[self.kind].dynamic.get(attribute, {})
        if self.name in varying:
            return np.asarray(varying[self.name].to_numpy(dtype=float)[self.source.record.rows])
        return np.full(len(self.source.record.rows), self.fields.get(attribute, math.nan), dtype=float)

    def series(self, attribute: str, least: float = 0.0, most: float = math.inf) -> Floats:
        """Return the attribute's value in each period, and refuse one that is not finite or is out of range."""
        values = self.given(attribute)
        return self._within(attribute, np.where(np.isinf(values), np.nan, values), least, most)

    def mean(self, attribute: str, values: Floats) -> float:
        if np.ptp(values) == 0:
            return float(values[0])
        self.remark(f"{attribute} of these {self.kind} varies in time, and its mean is used")
        return float(np.average(values, weights=self.source.record.weights))

    def _within(self, attribute: str, values: Floats, least: float, most: float) -> Floats:
        for at in np.flatnonzero(~((least <= values) & (values <= most)))[:1]:
            when = f" in period {at + 1}" if np.isfinite(values).any() and len(set(values)) > 1 else ""
            allowed = f"lie from {least:g} to {most:g}" if np.isfinite(values[at]) else "be a finite number"
            repair = "Correct it, or leave the asset out with --exclude."
            raise InputError(f"{attribute} of {self} is {values[at]:g}{when}; it must {allowed}. {repair}")
        return values

    def bus(self, attribute: str = "bus") -> str:
        bus, buses = str(self.fields[attribute]), self.source.network.c.buses.static.index
        if bus not in buses:
            raise InputError(f"{attribute} of {self} is '{bus}', which is not a bus.{suggest(bus, buses)}")
        return bus

    def remark(self, text: str) -> None:
        self.source.remarks.add(text, self.name)

    def leave_out(self, cause: str) -> None:
        self.remark(f"these {self.kind} {cause}, and are left out")
        self.source.left_out.add((self.kind, self.name))


class Source:
    """An opened PyPSA network. `whole` has all its scenarios, and `record` the snapshot of each period."""

    def __init__(self, path: Path, period: int | None, scenario: str | None) -> None:
        self.remarks = Remarks()
        self.left_out: set[tuple[str, str]] = set()
        self.warnings: list[str] = []
        self.whole = network = self._open(path)
        if (scenario := _chosen("scenario", scenario, list(network.scenarios))) is not None:
            network = network.get_scenario(scenario)
        self.network, self.period = network, _chosen("period", period, list(network.periods))
        self.snapshots = Snapshots(network, self.period, self.warnings)
        self.record = self.snapshots.once

    def _open(self, path: Path) -> Any:
        try:
            import pypsa
        except ImportError:
            raise InputError('this command needs PyPSA. Run: pip install "stochnet-pyomo[pypsa]"') from None
        if not ((path / "buses.csv").is_file() or (path.is_file() and path.suffix.lower() == ".nc")):
            cause = "this is neither a .nc file nor a folder with a buses.csv" if path.exists() else "it does not exist"
            raise InputError(f"{cause}. Name what export_to_netcdf or export_to_csv_folder wrote.")
        with pypsa.option_context("general.allow_network_requests", False), self.complaints():
            try:
                network = pypsa.Network()
                (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path.resolve())
                network.calculate_dependent_values()
            except Exception as error:  # PyPSA passes on whatever pandas and netCDF raise.
                raise InputError(f"PyPSA cannot read it ({type(error).__name__}: {error}). Export it again.") from None
        known = {*network.components.keys(), *_OTHER_FILES}
        for file in sorted(file for file in path.glob("*.csv") if file.stem.partition("-")[0] in known):
            _check_commas(file)
        if network.c.buses.static.empty:
            raise InputError("the network has no buses. Name one that PyPSA exported.")
        if strays := sorted(file.name for file in path.glob("*.csv") if file.stem.partition("-")[0] not in known):
            self.warnings.append(f"PyPSA does not read these files: {listing(strays)}.{suggest(strays[0], known)}")
        return network

    @contextmanager
    def complaints(self) -> Iterator[None]:
        """Turn what PyPSA would log about the data into warnings of the import."""
        found, logger = self.warnings, logging.getLogger("pypsa")

        class Keeper(logging.Handler):
            def emit(self, record: logging.LogRecord) -> None:
                if "release notes" not in record.getMessage():
                    found.append(f"PyPSA says: {' '.join(record.getMessage().split())}")

        handler, before = Keeper(logging.WARNING), logger.propagate
        logger.addHandler(handler)
        logger.propagate = False
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        finally:
            logger.removeHandler(handler)
            logger.propagate = before

    def assets(self, kind: str) -> Iterator[Asset]:
        """Yield the active assets of a kind, and record the others as left out."""
        component = self.network.c[kind]
        if component.static.empty:
            return
        table = component.static.copy()
        if "overnight_cost" in table and table[["overnight_cost", "fom_cost"]].fillna(0).any(axis=None):
            try:
                table["capital_cost"] = component.periodized_cost.to_pandas()
            except ValueError as error:
                raise InputError(f"PyPSA cannot work out the costs of the {kind}: {error}") from None
        active = component.get_active_assets(self.period) if "active" in table else dict.fromkeys(table.index, True)
        for name, fields in table.to_dict("index").items():
            asset = Asset(self, kind, str(name), fields)
            if active[name]:
                yield asset
            else:
                asset.leave_out("are not active")

    @property
    def earlier_period(self) -> int | None:
        """The investment period before the chosen one."""
        return max((int(period) for period in self.network.periods if period < self.period), default=None)


def _check_commas(file: Path) -> None:
    """Refuse a table that PyPSA takes for a single column, and then ignores without a word."""
    with file.open("rb") as stream:
        header = stream.readline()
    if b"," not in header and (b";" in header or b"\t" in header):
        raise InputError("PyPSA reads only columns that commas separate. Save it with commas.", file=file)


def _chosen(what: str, choice: Any, known: list[Any]) -> Any:
    if choice is None and len(known) <= 1:
        return known[0] if known else None
    if choice is None:
        raise InputError(f"the network has the {what}s {listing(known)}. Choose one with --{what}.")
    if choice not in known:
        raise InputError(f"the network has no {what} {choice}.{suggest(choice, known) or f' Leave out --{what}.'}")
    return choice
