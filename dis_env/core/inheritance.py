"""What a subclass of a task keeps of its parent.

A class describes its methods with `measure`, `observation_layout` and `declare`. Each description
holds for a subclass until that overrides a method which it describes. An oracle is never
inherited, since any subclass may change the reward.
"""

_DESCRIBES = {
    "measure": {"play", "objective"},
    "observation_layout": {"observe"},
    "declare": {"draw", "prepare", "observe", "play", "controls"},
}


def lineage(kind: type, description: str) -> list[type]:
    """A class and its bases, as far as the first that writes a method which is so described."""
    classes = []
    for base in kind.__mro__:
        classes.append(base)
        if vars(base).keys() & _DESCRIBES[description]:
            break
    return classes


def holds(kind: type, description: str) -> bool:
    """Whether the description that a class has, or inherits, is one of its present methods."""
    return any(description in vars(base) for base in lineage(kind, description))


def has_own_oracle(kind: type) -> bool:
    """Whether the oracle and the bounds that `declare` returns are meant for this very class."""
    return "declare" in vars(kind)
