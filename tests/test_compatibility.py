"""What users rely on. The files in tests/released only ever gain entries."""

import inspect
import json
import shutil
from pathlib import Path

import pytest
import typer

import stochnet_pyomo as sn
from stochnet_pyomo.cli.main import app

RELEASED = Path(__file__).parent / "released"
PINNED = json.loads((RELEASED / "interface.json").read_text())


def parameters(function):
    """Each argument as it would be written, without its annotation."""
    found = inspect.signature(function).parameters.values()
    kinds = {inspect.Parameter.KEYWORD_ONLY: "keyword ", inspect.Parameter.VAR_POSITIONAL: "*"}
    kinds[inspect.Parameter.VAR_KEYWORD] = "keyword **"
    return [kinds.get(p.kind, "") + p.name + ("" if p.default is p.empty else "=") for p in found]


def python_names():
    names = {}
    for name in sn.__all__:
        public = getattr(sn, name)
        if inspect.isclass(public):
            members = {*dir(public), *getattr(public, "__dataclass_fields__", ())} - set(dir(Exception))
            names[name] = sorted(member for member in members if not member.startswith("_"))
        else:
            names[name] = parameters(public)
    return names


def flags(command=None, path="stochnet"):
    command = command or typer.main.get_command(app)
    found = {path: sorted(flag for option in command.params for flag in option.opts if flag.startswith("-"))}
    for name, inner in getattr(command, "commands", {}).items():
        found |= flags(inner, f"{path} {name}")
    return found


def vocabulary():
    builders = ("network_design", "k_out_of_n", "consecutive_k_out_of_n", "serial_reservoirs")
    return {name: sorted(getattr(sn, f"{name}_model")().component_map()) for name in builders}


@pytest.mark.parametrize("part", [python_names, flags, vocabulary], ids=lambda part: part.__name__)
def test_nothing_released_is_gone_and_nothing_public_is_unpinned(part):
    now, pinned = part(), PINNED[part.__name__]
    assert now.keys() == pinned.keys()
    for name, entries in pinned.items():
        assert set(entries) <= set(now[name]), name


def test_functions_keep_their_order_and_gain_only_optional_arguments():
    for name, pinned in PINNED["python_names"].items():
        if inspect.isfunction(getattr(sn, name)):
            now = parameters(getattr(sn, name))
            positional = [entry for entry in pinned if not entry.startswith("keyword ")]
            assert now[: len(positional)] == positional
            assert all(entry.endswith("=") for entry in set(now) - set(pinned))


def test_a_stored_result_opens_and_its_keys_are_still_written():
    stored, model = json.loads((RELEASED / "result_1.json").read_text()), sn.load(RELEASED / "network_1.dat")
    assert sn.evaluate(model, RELEASED / "result_1.json").reliability.to_dict() == stored["reliability"]
    now = json.loads(sn.solve(model).to_json())
    assert (now["status"], now["cost"]) == (stored["status"], pytest.approx(stored["cost"]))
    for key, value in stored.items():
        assert type(now[key]) is type(value)
    for key in ("design", "lower_bound", "reliability"):
        assert stored[key].keys() <= now[key].keys()


def test_a_stored_checkpoint_resumes(tmp_path):
    checkpoint = shutil.copy(RELEASED / "checkpoint_1.json", tmp_path)
    stored = json.loads((RELEASED / "result_1.json").read_text())
    result = sn.solve(sn.load(RELEASED / "network_1.dat"), checkpoint=checkpoint)
    assert result.history[0].cost == pytest.approx(stored["cost"])


@pytest.mark.parametrize(("version", "complaint"), [(2, "newer release"), ("1", "must be a number")])
def test_a_result_of_an_unknown_version_is_refused(tmp_path, version, complaint):
    stored = json.loads((RELEASED / "result_1.json").read_text()) | {"format_version": version}
    (tmp_path / "result.json").write_text(json.dumps(stored))
    with pytest.raises(sn.InputError, match=complaint):
        sn.evaluate(sn.load(RELEASED / "network_1.dat"), tmp_path / "result.json")
