"""Whether a user's code mentions a name, which tells its own members from ours."""

from collections.abc import Iterator
from types import CodeType
from typing import Any


def names_in(member: Any) -> Iterator[str]:
    """The attributes and globals that a function's code mentions."""
    for inner in ("__func__", "fget", "func", "__wrapped__", "__code__"):
        member = getattr(member, inner, member)
    if isinstance(member, CodeType):
        yield from member.co_names
        for constant in member.co_consts:
            yield from names_in(constant)
