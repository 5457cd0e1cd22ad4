"""The order of imports, and who may know what."""

import ast
import graphlib
import importlib
from dataclasses import fields
from functools import cache

import gymnasium as gym
import numpy as np
import pytest

import dis_env
from dis_env._compat.paths import ALIASES
from dis_env.tasks import TASKS, Outcome
from support import ROOT

LAYERS = ["_utils", "checks", "io", "scenario", "channels", "phy", "solvers", "core", "tasks"]
LAYERS += ["_compat", "rendering", "envs", "evaluation", "paper", "__init__"]
AGENT_LAYERS = ["_utils", "networks", "policy", "trainers", "shipped", "runs", "benchmark"]
AGENT_LAYERS += ["__init__", "cli"]
PACKAGES = {"dis_env": "dis_env", "dis_agents": "agents/dis_agents"}
FRONTS = {"checks", "scenario", "channels", "tasks", "envs", "evaluation", "paper"}


def sources(folder):
    files = sorted((ROOT / folder).rglob("*.py"))
    assert files
    return [(f.relative_to(ROOT / folder), ast.parse(f.read_text("utf-8"))) for f in files]


@cache
def imports():
    """Each of our modules, with every module that it imports, lazily or not."""
    trees = {
        ".".join([package, *path.with_suffix("").parts]).removesuffix(".__init__"): tree
        for package, folder in PACKAGES.items()
        for path, tree in sources(folder)
    }
    found = {name: set() for name in trees}
    for name, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                found[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, "imports are absolute"
                whole = (f"{node.module}.{alias.name}" for alias in node.names)
                found[name] |= {module if module in trees else node.module for module in whole}
    return found


def place(module):
    package, layer, *_ = *module.split("."), "__init__"
    return package, (LAYERS if package == "dis_env" else AGENT_LAYERS).index(layer)


def test_imports_point_one_way():
    for module, others in imports().items():
        package, own = place(module)
        for other in others:
            top = other.partition(".")[0]
            everyones = other == "dis_env.checks"
            assert top != package or everyones or place(other)[1] <= own, (module, other)
            if package == "dis_env":
                assert top not in ("dis_agents", "torch", "jax", "stable_baselines3"), module


def test_no_imports_go_round_in_a_circle():
    graphlib.TopologicalSorter(imports()).prepare()  # its CycleError lists the circle


def test_only_the_old_paths_lead_to_old_code():
    for module, others in imports().items():
        old = {other for other in others if other.startswith("dis_env._compat")}
        assert old <= ({"dis_env._compat.paths"} if module == "dis_env" else set()), module


@pytest.mark.parametrize("old", ALIASES)
def test_each_old_path_leads_to_a_module(old):
    assert importlib.import_module(old).__getattr__("__name__") == ALIASES[old]


def test_the_agents_use_only_the_fronts_of_the_environments():
    for module, others in imports().items():
        for top, *inner in (other.split(".") for other in others):
            if module.startswith("dis_agents") and top == "dis_env" and inner[:1] != ["_utils"]:
                assert len(inner) <= 1 and set(inner) <= FRONTS, (module, inner)


def words(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
        elif isinstance(node, ast.Attribute) and "scenario" in ast.unparse(node.value):
            yield node.attr


def test_only_a_task_names_its_keys_and_settings():
    records = (dis_env.Scenario, dis_env.Score)
    common = {spec.name for record in records for spec in fields(record)} | set(Outcome._fields)
    own = {spec.name for task, _ in TASKS.values() for spec in fields(task.scenario_type)}
    for env_id in dis_env.ENV_IDS:
        env = gym.make(env_id).unwrapped
        env.reset(seed=0)
        own |= {*env.state, *env.step(np.zeros(env.action_space.shape))[4]}
    assert {"peak_power", "energy_left"} < own - common
    common |= {"gains", "load", "power", "stations", "users"}  # these have other meanings too
    knowing = ("core", "tasks", "phy", "_compat", "__init__.py")
    for folder in ("dis_env", "agents/dis_agents"):
        for path, tree in sources(folder):
            # `Link` has shares of its own, and `csi_correlation` is a public function too.
            if path.parts[0] not in knowing:
                assert not (own - common) & set(words(tree)), path


@pytest.mark.parametrize("name", ["ppo", "sac"])
def test_only_a_trainer_asks_which_algorithm_it_has(name):
    for path, tree in sources("agents/dis_agents"):
        questions = [
            ast.unparse(node).lower()
            for node in ast.walk(tree)
            if isinstance(node, ast.Compare | ast.Match)
            or (isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance")
        ]
        assert path.parts[0] == "trainers" or not any(name in q for q in questions), path
