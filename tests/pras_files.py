"""Writes a .pras file, and imports it."""

import h5py
import numpy as np
from typer.testing import CliRunner

import stochnet_pyomo as sn
from stochnet_pyomo.cli.import_ import app


def write(path, groups, length=2, **attributes):
    """`groups` maps a group to its entities: the fields of _core, and then the datasets."""
    usual = {"pras_dataversion": "v0.8.0", "start_timestamp": "2031-01-01T00:00:00-07:00", "timestep_unit": "h"}
    usual |= {"timestep_count": length, "timestep_length": 1, "power_unit": "MW", "energy_unit": "MWh"}
    fields = {"regions": "name", "interfaces": "region_from region_to", "lines": "name region_from region_to"}
    with h5py.File(path, "w") as file:
        file.attrs.update(usual | attributes)
        for title, entities in groups.items():
            kind = [(field, "S128") for field in fields.get(title, "name region").split()]
            file[f"{title}/_core"] = np.array([tuple(map(str.encode, own[:-1])) for own in entities], dtype=kind)
            for name in entities[0][-1]:
                file[f"{title}/{name}"] = np.array([np.broadcast_to(own[-1][name], length) for own in entities]).T
    return path


def run(path, *options):
    output = path.with_suffix(".dat")
    result = CliRunner().invoke(app, ["pras", str(path), "-o", str(output), *options], catch_exceptions=False)
    return sn.load(output), result.stderr
