import shlex
import warnings

import pyomo.environ as pyo
import pytest
from typer.testing import CliRunner

import stochnet_pyomo as sn
from stochnet_pyomo.cli.import_ import app
from stochnet_pyomo.errors import InputWarning
from stochnet_pyomo.io.dat.instance import instantiate
from stochnet_pyomo.io.dat.reader import read_dat
from stochnet_pyomo.io.importers.network_file import VOCABULARY

SCALARS = "problem p lole periods_per_year demand_file demand_scale demand_common_correlation"
SCALARS += " flow_model base_power encoding power_unit currency emission_unit"
SCALARS += " candidate_availability_file node_availability_file"


@pytest.fixture
def imported(tmp_path):
    """Runs `stochnet import`, checks that Pyomo reads the file as we do, and gives its content and warnings."""
    model = pyo.AbstractModel()
    for name in SCALARS.split():
        model.add_component(name, pyo.Param(within=pyo.Any))
    for set_name, params in VOCABULARY.items():
        model.add_component(set_name, pyo.Set())
        for name in params:
            model.add_component(name, pyo.Param(model.component(set_name), within=pyo.Any))

    def content(instance):
        found = {s.name: list(s) for s in instance.component_objects(pyo.Set)}
        for param in instance.component_objects(pyo.Param):
            values = {index: pyo.value(value) for index, value in param.sparse_items()}
            if param.name.endswith("_file"):
                values = {index: (tmp_path / value).resolve() for index, value in values.items()}
            found[param.name] = values if param.is_indexed() else values.get(None)
        return found

    def imported(*arguments):
        output = tmp_path / "imported.dat"
        result = CliRunner().invoke(app, [*map(str, arguments), "-o", str(output)], catch_exceptions=False)
        assert (result.exit_code, result.stdout) == (0, "")
        ours = content(instantiate(model, read_dat(output)))
        assert ours == content(model.create_instance(str(output)))
        return ours | {"warnings": result.stderr, "path": output}

    return imported


@pytest.fixture(scope="session")
def study():
    """Runs `stochnet import` on files in a folder and loads the result. Gives the model and all that was said."""

    def study(folder, command, output=None):
        output = output or folder / "study.dat"
        words = [str(folder / word) if "." in word and word[0].isalpha() else word for word in shlex.split(command)]
        result = CliRunner().invoke(app, [*words, "-o", str(output)], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            model = sn.load(output)
        return model, result.stderr + "\n".join(model.input_warnings)

    return study
