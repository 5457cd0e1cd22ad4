"""The `dis-env` command. A command imports what is slow only when it runs."""

import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import tyro

import dis_env
from dis_agents._utils.task_modules import finding_tasks_in
from dis_agents.cli.benchmark import Benchmark
from dis_agents.cli.evaluate import Evaluate
from dis_agents.cli.export import Export
from dis_agents.cli.figures import Figures
from dis_agents.cli.flags import TakesSettings, with_settings
from dis_agents.cli.inspect import Inspect
from dis_agents.cli.own_tasks import import_tasks
from dis_agents.cli.solve import Solve
from dis_agents.cli.sweep import Sweep
from dis_agents.cli.train import Train

_COMMANDS: dict[str, Any] = {
    "train": Train,
    "evaluate": Evaluate,
    "sweep": Sweep,
    "export": Export,
    "benchmark": Benchmark,
    "figures": Figures,
    "solve": Solve,
    "inspect": Inspect,
}
_LIST_FLAGS = ("algos", "baselines", "env-ids", "geometry", "hyperparameters", "only", "over")
"""The flags of the type `Words`, whose uses add up."""


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if arguments == ["--version"]:
        print(f"dis-env {dis_env.__version__}")
        return
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy console has no ρ
            stream.reconfigure(errors="replace")
    logger = logging.getLogger("dis_env")
    logger.disabled = True  # commands give the notes on channels once their input is accepted
    try:
        with warnings.catch_warnings(), finding_tasks_in(str(Path.cwd())), _lasting_output():
            warnings.simplefilter("ignore", dis_env.ChannelWarning)  # they are among the notes
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            _parse(arguments).run()
    except MemoryError:
        _say("error: there is not enough memory; use fewer cells, antennas, episodes or n_envs.")
        raise SystemExit(2) from None
    except (dis_env.InputError, OSError) as error:
        _say(f"error: {error}")
        raise SystemExit(2) from None
    except KeyboardInterrupt as interrupt:
        _say(" ".join(["Interrupted.", *interrupt.args]))
        raise SystemExit(130) from None
    finally:
        logger.disabled = False


def _parse(arguments: list[str]) -> Any:
    _check_once(arguments)
    commands = dict(_COMMANDS)
    if arguments and arguments[0] in commands:
        name, *words = arguments
        import_tasks(words, takes_runs=name in ("evaluate", "sweep", "export"))
        if issubclass(commands[name], TakesSettings):
            commands[name] = with_settings(commands[name])
    command = tyro.extras.subcommand_cli_from_dict(
        commands,
        prog="dis-env",
        description="Train and score agents on the environments of Dynamic Interference Steering. "
        "`dis-env COMMAND --help` explains a command, and `dis-env --version` shows the release.",
        args=arguments,
        config=(tyro.conf.OmitArgPrefixes, tyro.conf.DisallowNone),
    )
    paths = {name: value for name, value in vars(command).items() if isinstance(value, Path)}
    return replace(command, **{name: path.expanduser() for name, path in paths.items()})


def _check_once(arguments: list[str]) -> None:
    """Refuse a repeated flag, of which tyro would keep only the last."""
    flags = [word[2:].partition("=")[0] for word in arguments if word.startswith("--")]
    names = [flag.replace("_", "-").removeprefix("no-") for flag in flags]
    for name in names:
        if names.count(name) > 1 and name not in _LIST_FLAGS:
            raise dis_env.InputError(f"--{name} is given twice; give it once.")


class _Lasting:
    """A stream that drops what is written once its reader has gone, as `head` does early."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
        return len(text)


@contextmanager
def _lasting_output() -> Iterator[None]:
    """Let a command finish its work and write its files, whether or not its output is read."""
    streams: list[Any] = [stream and _Lasting(stream) for stream in (sys.stdout, sys.stderr)]
    with redirect_stdout(streams[0]), redirect_stderr(streams[1]):
        yield


def _say(message: str) -> None:
    _Lasting(sys.stderr).write(" ".join(message.splitlines()) + "\n")
