"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import sys
from contextvars import ContextVar
from time import monotonic
from typing import Any, Self

from tqdm import tqdm

_SECONDS_BETWEEN_LINES = 30.0
_outer: ContextVar[tuple[bool, bool]] = ContextVar("outer", default=(False, False))
_LINE = "{desc}{percentage:.0f}%, {n:,} of {total:,}{unit} [{elapsed}<{remaining}]{postfix}"


class Progress:
    """A display of how far some work has come. Use it in a `with` block.

    Args:
        total: The amount of work.
        unit: The name of what is counted, such as "steps".
        label: A word to put in front.
        done: The amount that was done before, as in a resumed run.
        quiet: Show nothing.
        delay: Seconds before anything shows, so that quick work stays silent.
        in_log: Whether to write lines where standard error is no terminal.
    """

    def __init__(
        self,
        total: int,
        unit: str,
        *,
        label: str = "",
        done: int = 0,
        quiet: bool = False,
        delay: float = 0.0,
        in_log: bool = True,
    ) -> None:
        self.done, self._manner = done, (quiet, in_log)
        self._total, self._unit, self._label, self._done_before = total, f" {unit}", label, done
        self._delay, self._status = delay, ""
        self._started = self._last_line = monotonic()
        self._bar: Any = None
        self._in_log = False
        if quiet or total == 0 or sys.stderr is None:
            return
        if not sys.stderr.isatty():
            self._in_log = in_log
            return
        self._bar = tqdm(
            total=total,
            initial=done,
            desc=label,
            unit=self._unit,
            unit_scale=total >= 10_000,
            mininterval=0.5,
            delay=delay,
        )

    @classmethod
    def nested(cls, total: int, unit: str, label: str) -> Self:
        """The progress of a long step inside other work, which is as quiet as that work's."""
        quiet, in_log = _outer.get()
        return cls(total, unit, label=label, quiet=quiet, delay=3.0, in_log=in_log)

    def advance(self, amount: int = 1) -> None:
        self.done += amount
        if self._bar is not None:
            self._bar.update(amount)
        elif self.done < self._total and monotonic() - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._log()

    def status(self, text: str) -> None:
        """A few words to show after the count, until they are replaced."""
        self._status = text
        if self._bar is not None:
            self._bar.set_postfix_str(text, refresh=monotonic() - self._started >= self._delay)

    def say(self, line: str) -> None:
        """Print a line that does not break the bar. It is no progress, so it shows when quiet."""
        if self._bar is None:
            print(line, file=sys.stderr)
        else:
            self._bar.write(line, file=sys.stderr)

    def __enter__(self) -> Self:
        self._token = _outer.set(self._manner)
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        _outer.reset(self._token)
        if self._bar is not None:
            self._bar.close()
        elif error_type is None:
            self._log()

    def _log(self) -> None:
        now = monotonic()
        if not self._in_log or now - self._started < self._delay:
            return
        self._last_line = now
        line = tqdm.format_meter(
            self.done,
            self._total,
            now - self._started,
            prefix=f"{self._label}: " if self._label else "",
            unit=self._unit,
            bar_format=_LINE,
            postfix=self._status,
            initial=self._done_before,
        )
        print(line, file=sys.stderr, flush=True)
