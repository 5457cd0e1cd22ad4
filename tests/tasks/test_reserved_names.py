"""No setting may have the name of an argument or a flag that is given beside the settings."""

import inspect
import re
from dataclasses import fields, make_dataclass

import gymnasium as gym
import pytest

import dis_agents
import dis_env
from dis_agents.cli import main
from dis_env.tasks import TASKS, EqualPower

SETTINGS = {spec.name for kind, _ in TASKS.values() for spec in fields(kind.scenario_type)}


def accepted(names, register):
    """Those of the names that a task may give to a setting of its own."""
    found = set()
    for name in names:
        field = name, float, dis_env.setting(1.0, "Mine.", dis_env.checks.number, 0, 9)
        scenario = make_dataclass("Own", [field], bases=(dis_env.Scenario,), frozen=True)
        try:
            register(type("Mine", (EqualPower,), {"scenario_type": scenario}), f"Mine/{name}-v0")
        except dis_env.InputError as error:
            assert f"Own.{name} cannot be a setting" in str(error) and "rename" in str(error)
        else:
            found.add(name)
    return found


def test_the_arguments_of_every_call_that_takes_settings(register):
    env_id = "DIS/SingleStream-v0"
    calls = [gym.make, gym.make_vec, type(gym.make(env_id).unwrapped), type(gym.make_vec(env_id))]
    calls += [getattr(module, name) for module in (dis_env, dis_agents) for name in module.__all__]
    names = set()
    for call in filter(callable, calls):
        if isinstance(call, type) and issubclass(call, Exception):
            continue
        parameters = inspect.signature(call).parameters.values()
        if any(one.kind is one.VAR_KEYWORD for one in parameters):
            names |= {one.name for one in parameters if one.kind is not one.VAR_KEYWORD}
    assert {"num_envs", "oracle", "hyperparameters", "over"} <= names
    assert accepted(names - SETTINGS | {"price"}, register) == {"price"}


@pytest.mark.parametrize("command", ["train", "evaluate", "sweep", "export", "benchmark"])
def test_the_flags_of_every_command_that_takes_settings(command, register, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = re.findall(r"^\W{1,4}(?:-h, )?--([a-z][a-z-]*)", capsys.readouterr().out, re.M)
    names = {flag.removeprefix("no-").replace("-", "_") for flag in flags}
    assert {"out", "horizon"} <= names
    assert not accepted(names - SETTINGS, register)
