"""What a policy remembers of the user's data that it trained on, so as to know it again."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dis_agents._utils.formats import FROM_PYTHON
from dis_env._utils.arrays import Array
from dis_env.channels import UserData
from dis_env.tasks import Task

_MOST_HASHES = 1024  # they miss an overlap of 1% of the training blocks once in 30,000 times
_LONGEST_WINDOW = 256


class TrainingData(NamedTuple):
    """One setting's data in training. Earlier releases stored no `digest` and no `hashes`."""

    setting: str
    place: str
    """The file's path, or `FROM_PYTHON`."""
    file_sha256: str | None
    stop: int
    """Training used the blocks before this one, of `total`."""
    total: int
    digest: str | None = None
    window: int = 1
    """The blocks in each hash. One row of a trace says too little to be recognised."""
    hashes: tuple[int, ...] = ()
    """A sample of the training blocks' hashes, by which they are found in any other file."""

    def is_same(self, data: UserData) -> bool:
        """Whether this is the very data, wherever it now is."""
        same_file = self.file_sha256 is not None and self.file_sha256 == data.file_sha256
        return same_file or self.digest == data.digest

    def overlaps(self, data: UserData, place: str) -> bool:
        """Whether training used any block of this data's split, which now is at `place`."""
        starts_inside = data.part.start * self.total < self.stop * data.total
        if self.digest is None:  # what cannot be told apart from the training data counts as it
            if self.is_same(data) or (place == self.place and self.file_sha256 is None):
                return starts_inside
            return place == self.place != FROM_PYTHON
        if self.is_same(data) and data.total == self.total:
            return starts_inside
        return bool(np.isin(_hashes(data, self.window), np.array(self.hashes, np.uint64)).any())


def training_data(tasks: Iterable[Task]) -> tuple[TrainingData, ...]:
    """The data of the tasks that a run trains on, each once and in their order."""
    found = []
    for task in tasks:
        for name, data in task.data.items():
            window = 1
            if name == "arrivals":
                window = min(max(len(data.part) // 4, 1), _LONGEST_WINDOW)
            hashes, counts = np.unique(_hashes(data, window), return_counts=True)
            if (counts == 1).any():  # a block that recurs, such as silence, is in other data too
                hashes = hashes[counts == 1]
            sample = np.random.default_rng(0).permutation(hashes)[:_MOST_HASHES]
            about = name, place_of(task, name), data.file_sha256, data.part.stop, data.total
            found.append(TrainingData(*about, data.digest, window, tuple(sample.tolist())))
    return tuple(dict.fromkeys(found))


def place_of(task: Task, setting: str) -> str:
    value = getattr(task.scenario, setting)
    return value if isinstance(value, str) else FROM_PYTHON


def _hashes(data: UserData, window: int) -> Array:
    """A hash of each block of the split, with the `window - 1` blocks before it."""
    blocks = data.identity.blocks[max(data.part.start - window + 1, 0) : data.part.stop]
    if len(blocks) < window:
        return blocks[:0]
    weights = np.random.SFC64(0).random_raw(window) | np.uint64(1)
    return np.convolve(blocks, weights, "valid")
