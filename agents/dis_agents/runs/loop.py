"""Training with validation and checkpoints."""

import importlib.util
import io
import math
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from dis_agents._utils.formats import FORMAT_VERSION, check_format
from dis_agents.runs.config import RunConfig
from dis_agents.runs.folder import RunFolder
from dis_agents.trainers import new_trainer
from dis_agents.trainers.trainer import Trainer
from dis_env import InputError
from dis_env._utils.generators import borrowed_generators
from dis_env._utils.output import together, write_bytes, write_csv
from dis_env.evaluation import Agent, Evaluator, figure

_FIGURES = ("se", "regret", "gap_closed", "rho_error", "fallback_rate")


@dataclass
class History:
    curve: list[dict[str, Any]] = field(default_factory=list)
    """A validation score at each checkpoint. `seconds` counts learning alone."""
    best_weights: dict[str, Any] = field(default_factory=dict)

    @property
    def best(self) -> dict[str, Any]:
        return max(self.curve, key=lambda point: point["se"])


def learn(
    config: RunConfig,
    validation: Evaluator,
    folder: RunFolder | None = None,
    device: str = "cpu",
    quiet: bool = True,
    callback: Callable[[dict[str, Any]], object] | None = None,
) -> tuple[Trainer, History]:
    """Train, from the folder's checkpoint if it has one, and keep the best validated weights."""
    with _as_a_guest():
        trainer, history = new_trainer(config, device), History()
        if folder and folder.checkpoint.exists():
            history = _restore(folder, trainer)
    if history.curve and (config.module or config.task.data):
        _check_same_score(trainer, validation, history)
    if config.initial_policy and not history.curve:  # so that it can only get better
        _validate(trainer, validation, history, 0.0)
    total, label = trainer.total_steps, config.algo.upper()
    progress = tqdm(
        desc=label,
        total=total,
        initial=trainer.steps,
        unit=" steps",
        unit_scale=True,
        disable=quiet or None,
    )
    with progress, _event_writer(folder) as events:
        while trainer.steps < total:
            with _as_a_guest():
                started = time.perf_counter()
                figures = trainer.learn_segment(lambda n: progress.update(n - progress.n))
            point = _validate(trainer, validation, history, time.perf_counter() - started)
            status = _status(point, validation)
            progress.set_postfix_str(status)
            if progress.disable and not quiet:  # a log or a notebook has no bar
                print(f"{label}: {trainer.steps:,} of {total:,} steps, {status}", file=sys.stderr)
            if folder:
                _save(folder, trainer, history)
            if events:
                figures |= {f"validation/{n}": point[n] for n in _FIGURES if point[n] is not None}
                for name, value in figures.items():
                    events.add_scalar(name, value, trainer.steps)
                events.flush()
            answer = callback and callback(dict(point))
            if isinstance(answer, bool | np.bool_) and answer:
                break
    trainer.set_weights(history.best_weights)
    return trainer, history


def _status(point: dict[str, Any], validation: Evaluator) -> str:
    if validation.task.parts.oracle is None:
        gain = figure(point["se"] - validation.record("fixed").se.mean())
        measure = validation.task.measure
        level = f"{measure.name} {figure(measure.of(point['se']))}"
        return f"validation: {level}, gain over the best fixed ρ {gain}"
    gap, regret = figure(point["gap_closed"]), figure(point["regret"], 4)
    return f"validation: gap closed {gap}, regret {regret}"


def _validate(
    trainer: Trainer, validation: Evaluator, history: History, seconds: float
) -> dict[str, Any]:
    score = validation.score(Agent(trainer.policy())).to_dict()
    before = history.curve[-1]["seconds"] if history.curve else 0
    point = {"steps": trainer.steps, "seconds": before + seconds}
    point |= {name: score[name] for name in _FIGURES}
    history.curve.append(point)
    if history.best is point:
        history.best_weights = trainer.weights()
    return point


def _save(folder: RunFolder, trainer: Trainer, history: History) -> None:
    state = {"format_version": FORMAT_VERSION, "learner": trainer.state(), "history": vars(history)}
    contents = io.BytesIO()  # on a file, torch hides why a write failed
    torch.save(state, contents)
    with together():
        write_bytes(folder.checkpoint, contents.getbuffer())
        write_csv(folder.curve, history.curve)


def _restore(folder: RunFolder, trainer: Trainer) -> History:
    try:
        state = torch.load(folder.checkpoint, map_location="cpu", weights_only=True)
        check_format(folder.checkpoint, state["format_version"])
        trainer.restore(state["learner"])
        return History(**state["history"])
    except InputError:
        raise
    except (EOFError, LookupError, OSError, RuntimeError, ValueError, pickle.UnpicklingError):
        raise InputError(
            f"{folder.checkpoint} is damaged, or does not match the run's config or network; "
            "delete it, and --resume starts this run again from its first step."
        ) from None


def _check_same_score(trainer: Trainer, validation: Evaluator, history: History) -> None:
    """Refuse to continue if the user's code or data gives the last checkpoint another score."""
    then, now = history.curve[-1]["se"], validation.score(Agent(trainer.policy())).se
    if not math.isclose(now, then, rel_tol=1e-3, abs_tol=1e-4):
        raise InputError(
            f"The last checkpoint scored {then:.5g} on validation and now scores {now:.5g}, so the "
            "run's module, data or reward has changed; restore it, or delete checkpoint.pt, and "
            "--resume starts this run again from its first step."
        )


def _event_writer(folder: RunFolder | None) -> AbstractContextManager[Any]:
    if folder is None or not importlib.util.find_spec("tensorboard"):
        return nullcontext()
    from torch.utils.tensorboard import SummaryWriter

    return SummaryWriter(folder.tensorboard)


@contextmanager
def _as_a_guest() -> Iterator[None]:
    """Set the generators and torch as training needs them, and afterwards as the caller had them.

    One thread suits small networks, and gives the same sums everywhere.
    """
    validate = torch.distributions.Distribution.set_default_validate_args
    cudnn = torch.backends.cudnn
    with borrowed_generators(0), torch.enable_grad(), ExitStack() as stack:
        stack.callback(torch.set_num_threads, torch.get_num_threads())
        stack.callback(torch.set_default_dtype, torch.get_default_dtype())
        stack.callback(validate, _validates())
        for name in ("deterministic", "benchmark"):  # SB3 sets these on a GPU
            stack.callback(setattr, cudnn, name, getattr(cudnn, name))
        torch.set_num_threads(1)
        torch.set_default_dtype(torch.float32)
        validate(False)
        yield


def _validates() -> bool:
    """Whether distributions check their arguments, which torch has no call to ask."""
    try:
        torch.distributions.Normal(0.0, -1.0)
    except ValueError:
        return True
    return False
