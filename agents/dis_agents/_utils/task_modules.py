"""The module that registers a user's task, so that another process can find the task again."""

import ast
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from dis_env.tasks import TASKS, known_id

_modules: dict[str, str] = {}
"""For each id that was given as module:ID, that module."""
_wanted: set[str] = set()
"""The top-level names of those modules, and of the modules that their files import."""


class FolderFinder(MetaPathFinder):
    """A finder of the modules in one folder that a user names, and of those that they import.

    The folder cannot simply go on `sys.path`. Libraries try optional imports such as `coverage`,
    and would run a user's script of that name.
    """

    def __init__(self, folder: str) -> None:
        self.folder = folder

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in _wanted:
            return None
        for file in (*Path(self.folder).glob(f"{name}.py"), *Path(self.folder, name).rglob("*.py")):
            with suppress(SyntaxError):  # the import reports it, if that file is used
                _wanted.update(module.partition(".")[0] for module in _imports(file))
        return PathFinder.find_spec(name, [self.folder])


def _imports(file: Path) -> Iterator[str]:
    for node in ast.walk(ast.parse(file.read_bytes(), file)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module


@contextmanager
def finding_tasks_in(folder: str) -> Iterator[None]:
    """Let `resolve` find modules in a folder, after all that are installed."""
    finder = FolderFinder(folder)
    sys.meta_path.append(finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


def resolve(env_id: object) -> str:
    """The id itself. The module of `module:ID` is imported, and remembered."""
    module = str(env_id).rpartition(":")[0]
    if not module:
        return known_id(env_id)
    _wanted.add(module.partition(".")[0])
    plain = known_id(env_id)
    _modules[plain] = module
    return plain


def resolve_stored(env_id: str) -> str:
    """As `resolve`, but an id that is registered needs no import: its module may be renamed."""
    plain = env_id.rpartition(":")[2]
    return plain if plain in TASKS else resolve(env_id)


def module_of(env_id: str) -> str | None:
    """The module that registers an id, or None for our own ids and for a task in a script."""
    module = _modules.get(env_id, TASKS[env_id].task.__module__)
    return None if module.split(".")[0] in ("dis_env", "__main__") else module


def address(env_id: str, module: str | None) -> str:
    """The id with its module, as `resolve` takes it."""
    return f"{module}:{env_id}" if module else env_id
