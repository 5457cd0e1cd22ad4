"""Which members of a network's subclass replace a stage, and which merely share a stage's name.

A subclass may have a helper of its own called `rate` or `deploy`. Such a helper must go on doing
what its author meant, and must not be called as a stage.
"""

import inspect
from collections.abc import Iterator

from dis_env._utils.mentions import names_in

STAGES = {
    "deploy": ("sampler",),
    "true_fading": ("known", "sampler"),
    "draw_extras": ("known", "sampler"),
    "beams": ("known",),
    "transmit": ("block", "decision", "memory"),
    "receive": ("block", "sent"),
    "rate": ("sinr",),
    "objective": ("block", "se", "memory"),
}
"""The arguments of each stage, after `self`."""
_WHOLE_METHODS = frozenset({"draw", "prepare", "observe", "play", "controls"})


def is_ours(kind: type) -> bool:
    return kind.__module__.startswith("dis_env.")


def rewrites(kind: type) -> bool:
    """Whether a class overrides a whole method of a task, and not stages alone."""
    return bool(_WHOLE_METHODS & vars(kind).keys())


def owner_of(kind: type, name: str) -> type:
    """The class, among this one and its bases, whose member of this name is the stage."""
    holders = (base for base in kind.__mro__ if name in vars(base))
    return next(
        base for base in holders if is_ours(base) or (_fits(base, name) and _is_meant(base, name))
    )


def doubts(kind: type) -> Iterator[str]:
    """A note on each method that could be a stage, and is not taken for one."""
    for base in kind.__mro__:
        for name in STAGES.keys() & vars(base).keys():
            if not is_ours(base) and _fits(base, name) and not _is_meant(base, name):
                yield (
                    f"{base.__name__}.{name} is taken for a helper, and not for the stage of that "
                    "name. If it is the stage, put @typing_extensions.override above it."
                )


def _fits(kind: type, name: str) -> bool:
    member = vars(kind)[name]
    own = () if isinstance(member, staticmethod) else ("self",)
    try:
        inspect.signature(getattr(member, "__func__", member)).bind(*own, *STAGES[name])
    except (TypeError, ValueError):
        return False
    return True


def _is_meant(kind: type, name: str) -> bool:
    """Whether a method is marked as a stage, builds on one, or has no other possible use."""
    member = vars(kind)[name]
    if getattr(member, "__override__", False) or {"super", name} <= set(names_in(member)):
        return True
    theirs = [base for base in kind.__mro__ if not is_ours(base)]
    others = (value for base in theirs for key, value in vars(base).items() if key != name)
    return not any(map(rewrites, theirs)) and not any(name in names_in(one) for one in others)
