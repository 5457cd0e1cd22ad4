"""The block that each copy of a task is about to play."""

from dis_env.arrays import Array


class Blocks:
    """A view of the arrays from `Task.prepare`: `blocks[name]` has one row for each copy.

    Attributes:
        time: Blocks played so far in the episode: one int while all copies are in step.
        memory: What earlier actions have changed, one row for each copy.
    """

    __slots__ = ("arrays", "index", "memory", "time")

    def __init__(
        self,
        arrays: dict[str, Array],
        index: int | tuple[Array, Array],
        time: int | Array,
        memory: Array,
    ) -> None:
        self.arrays = arrays
        self.index = index
        self.time = time
        self.memory = memory

    def __getitem__(self, name: str) -> Array:
        rows: Array = self.arrays[name][self.index]
        return rows

    def take(self, rows: Array) -> "Blocks":
        """A copy of these rows, which later steps leave as it is."""
        arrays = {name: self[name][rows][None] for name in self.arrays}
        time = self.time if isinstance(self.time, int) else self.time[rows]
        if not isinstance(time, int) and (time == time[0]).all():
            time = int(time[0])
        return Blocks(arrays, 0, time, self.memory[rows])

    def __len__(self) -> int:
        return len(self.memory)
