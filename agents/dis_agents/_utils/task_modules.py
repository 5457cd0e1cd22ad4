"""The module that registers a user's task, so that another process can find the task again."""

from dis_env.tasks import TASKS, known_id

_named: dict[str, str] = {}


def resolve(env_id: object) -> str:
    """The id itself. The module of `module:ID` is imported, and remembered."""
    plain = known_id(env_id)
    if module := str(env_id).rpartition(":")[0]:
        _named[plain] = module
    return plain


def module_of(env_id: str) -> str | None:
    """The module that registers an id, or None for our own ids and for a task in a script."""
    module = _named.get(env_id, TASKS[env_id].task.__module__)
    return None if module.split(".")[0] in ("dis_env", "__main__") else module


def address(env_id: str, module: str | None) -> str:
    """The id with its module, as `resolve` takes it."""
    return f"{module}:{env_id}" if module else env_id
