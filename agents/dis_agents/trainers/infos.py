"""Stable-Baselines3's list of `infos`, whose entries are made only if something reads them."""

from collections.abc import Callable
from typing import Any

from dis_env._utils.arrays import Array

_GOING_ON = {"TimeLimit.truncated": False}
"""What an info holds from the start. `json` would not look into one that seemed empty."""


def infos_of(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """A dict for each of so many sub-environments, from Gymnasium's vector `info`."""
    columns = {
        name: values
        for name, values in info.items()
        if not (name.startswith("_") or isinstance(values, dict))
    }
    infos: list[Any] = list(map(_Info, [_GOING_ON] * count))
    for row, one in enumerate(infos):
        one.columns, one.row = columns, row  # an `__init__` would double the time
    return infos


def _when_filled(method: Callable[..., Any]) -> Any:
    def call(info: "_Info", *arguments: Any) -> Any:
        info.fill()
        return method(info, *arguments)

    return call


class _Info(dict[str, Any]):
    """A dict that takes its row of each of the `columns` when one is first needed."""

    __slots__ = ("columns", "row")
    columns: dict[str, Array]
    row: int

    def fill(self) -> None:
        columns, self.columns = self.columns, {}
        for name, values in columns.items():
            dict.setdefault(self, name, values[self.row])

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self.columns else dict.get(self, name, default)

    def __missing__(self, name: str) -> Any:
        if name not in self.columns:
            raise KeyError(name)
        self.fill()
        return self[name]

    def __contains__(self, name: object) -> bool:
        return name in self.columns or dict.__contains__(self, name)

    def __eq__(self, other: object) -> bool:
        return dict(self) == other

    def __ne__(self, other: object) -> bool:
        return dict(self) != other

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    # `copy`, `|` and `**` read a dict through `keys`, once it has an `__iter__` of its own.
    __iter__ = _when_filled(dict.__iter__)
    __reversed__ = _when_filled(dict.__reversed__)
    __len__ = _when_filled(dict.__len__)
    __repr__ = _when_filled(dict.__repr__)
    __delitem__ = _when_filled(dict.__delitem__)
    keys = _when_filled(dict.keys)
    values = _when_filled(dict.values)
    items = _when_filled(dict.items)
    pop = _when_filled(dict.pop)
    popitem = _when_filled(dict.popitem)
    setdefault = _when_filled(dict.setdefault)
    clear = _when_filled(dict.clear)
