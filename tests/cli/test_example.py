import shlex

import pytest
from typer.testing import CliRunner

import stochnet_pyomo as sn
from stochnet_pyomo.cli import example
from stochnet_pyomo.cli.main import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, ["example", *words], catch_exceptions=False).stdout


def test_each_example_is_described_and_loads_by_the_printed_command(run, data, tmp_path):
    listed = dict(line.split(maxsplit=1) for line in run().split("\n\n")[0].splitlines())
    assert listed.keys() == {path.stem for path in data.glob("*.dat")}
    for name in listed:
        _, _, file, *model = shlex.split(run(name, "new folder").splitlines()[-1])
        assert (tmp_path / file).read_bytes() == (data / f"{name}.dat").read_bytes()
        assert sn.load(file, *model[1:]).is_constructed()


def test_nothing_is_overwritten_unasked(run, tmp_path):
    (tmp_path / "max_demand.py").write_text("mine")
    with pytest.raises(sn.InputError, match="--force"):
        run("max_demand")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    run("max_demand.dat", "--force")
    assert "AbstractModel" in (tmp_path / "max_demand.py").read_text()
    with pytest.raises(sn.InputError, match="Did you mean 'five_node'"):
        run("five-node")


def test_a_wheel_uses_its_own_copies(tmp_path):
    shipped = tmp_path / "site" / "stochnet_pyomo" / "examples" / "data"
    shipped.mkdir(parents=True)
    (shipped.parents[2] / "pyproject.toml").touch()
    assert example.examples_folder(shipped.parents[1]) == shipped.parent


def test_a_folder_of_tables_is_copied_whole(run, data, tmp_path):
    assert "power_system" in run()
    run("power_system", "mine")
    shipped, copied = (
        {one.name: one.read_bytes() for one in own.iterdir()} for own in (data / "power_system", tmp_path / "mine")
    )
    assert copied == shipped
