"""The order of imports, and who may know what."""

import ast
import graphlib
from functools import cache

from support import ROOT

LAYERS = ["_utils", "checks", "scenario", "phy", "solvers", "io", "channels", "core", "tasks"]
LAYERS += ["rendering", "envs", "wrappers", "evaluation", "paper", "__init__"]
AGENT_LAYERS = [
    "_utils",
    "networks",
    "policy",
    "trainers",
    "training",
    "shipped",
    "runs",
    "benchmark",
]
AGENT_LAYERS += ["__init__", "cli"]
PACKAGES = {"dis_env": "dis_env", "dis_agents": "agents/dis_agents"}
FRONTS = {"checks", "scenario", "channels", "tasks", "envs", "wrappers", "evaluation", "paper"}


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


def test_the_agents_use_only_the_fronts_of_the_environments():
    for module, others in imports().items():
        for top, *inner in (other.split(".") for other in others):
            if module.startswith("dis_agents") and top == "dis_env" and inner[:1] != ["_utils"]:
                assert len(inner) <= 1 and set(inner) <= FRONTS, (module, inner)
