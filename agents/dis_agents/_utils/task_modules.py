"""The module that registers a user's task, so that another process can find the task again."""

import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder

from dis_env.tasks import TASKS, known_id

_named: dict[str, str] = {}


class FolderFinder(MetaPathFinder):
    """A finder of the modules in one folder that a user names, and of those that they import.

    The folder cannot simply go on `sys.path`. Libraries try optional imports such as `coverage`,
    and would run a user's script of that name.
    """

    def __init__(self, folder: str) -> None:
        self.folder, self.theirs = folder, set[str]()

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if path is not None or not {name, _importer()} & self.theirs:
            return None
        if spec := PathFinder.find_spec(name, [self.folder]):
            self.theirs.add(name)
        return spec


def _importer() -> str:
    """The top-level module whose code is importing."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        name = str(frame.f_globals.get("__name__"))
        if name != __name__ and "importlib" not in name:
            return name.partition(".")[0]
    return ""


@contextmanager
def finding_tasks_in(folder: str) -> Iterator[None]:
    """Let `resolve` find modules in a folder, after all that are installed."""
    sys.meta_path.append(finder := FolderFinder(folder))
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


def resolve(env_id: object) -> str:
    """The id itself. The module of `module:ID` is imported, and remembered."""
    module = str(env_id).rpartition(":")[0]
    for finder in sys.meta_path if module else ():
        if isinstance(finder, FolderFinder):
            finder.theirs.add(module.partition(".")[0])
    plain = known_id(env_id)
    if module:
        _named[plain] = module
    return plain


def module_of(env_id: str) -> str | None:
    """The module that registers an id, or None for our own ids and for a task in a script."""
    module = _named.get(env_id, TASKS[env_id].task.__module__)
    return None if module.split(".")[0] in ("dis_env", "__main__") else module


def address(env_id: str, module: str | None) -> str:
    """The id with its module, as `resolve` takes it."""
    return f"{module}:{env_id}" if module else env_id
