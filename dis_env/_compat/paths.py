"""The import paths of earlier releases, which users' programs and stored files may name."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED_TOGETHER = {
    ("dis_env", "dis_env._utils"): "arrays compiled output plotting progress threads",
    ("dis_env.oracle", "dis_env.solvers"): "allocation bayes budget mmse network schemes steering",
    ("dis_env.tasks", "dis_env.core"): "features moment parts quantiles records registry task",
    ("dis_env.tasks", "dis_env.tasks.networks"): "hetnet fair_hetnet",
}
ALIASES = {
    "dis_env.channels.layouts": "dis_env.channels.places",
    "dis_env.envs.equal_power": "dis_env._compat.dict_tasks",
    "dis_env.envs.registry": "dis_env.core.registry",
    "dis_env.envs.task": "dis_env._compat.dict_tasks",
    "dis_env.oracle": "dis_env.solvers",
    "dis_env.oracle.hetnet": "dis_env.solvers.hetnet_search",
    "dis_env.oracle.wmmse": "dis_env.solvers.weighted_mmse",
    "dis_env.tasks.hetnet_scenario": "dis_env.tasks.networks.scenario",
    "dis_env.tasks.hetnet_views": "dis_env.tasks.networks.views",
    "dis_agents.training": "dis_agents.trainers",
    "dis_agents.training.networks": "dis_agents.trainers.sb3_policies",  # a model.zip names it
    "dis_agents.vec_env": "dis_agents.trainers.vec_env",
} | {
    f"{old}.{name}": f"{new}.{name}"
    for (old, new), names in _MOVED_TOGETHER.items()
    for name in names.split()
}


class _Aliases(MetaPathFinder, Loader):
    """An alias is a module that hands on every name, and imports nothing until it is asked for."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in ALIASES else None

    def exec_module(self, module: ModuleType) -> None:
        target = importlib.import_module(ALIASES[module.__name__])
        vars(module)["__getattr__"] = lambda name: getattr(target, name)


sys.meta_path.append(_Aliases())
