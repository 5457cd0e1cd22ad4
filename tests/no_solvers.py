"""A guard that makes every solver raise."""

import importlib
import inspect
import pkgutil

import dis_env
from dis_env.phy import steering


def _raises(*args, **kwargs):
    raise AssertionError("a solver was called")


def forbid_solvers(monkeypatch, closed_forms=(steering.best_rho, steering.best_sinr)):
    """Replace each solver's code in place, so that it raises under any imported name."""
    for found in pkgutil.iter_modules(dis_env.solvers.__path__, "dis_env.solvers."):
        for value in vars(importlib.import_module(found.name)).values():
            if inspect.isfunction(value) and value.__module__ == found.name:
                monkeypatch.setattr(value, "__code__", _raises.__code__)
    for closed_form in closed_forms:
        monkeypatch.setattr(closed_form, "__code__", _raises.__code__)
