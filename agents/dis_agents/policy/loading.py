"""Reading a policy's file, which executes nothing from it."""

import json
import os
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dis_agents._utils.formats import check_format, check_given
from dis_agents._utils.migrations import POLICY_DEFAULTS, implied_training_data, with_reading
from dis_agents._utils.training_data import TrainingData
from dis_agents.networks import ARCHITECTURES, OWN, STREAM_MLP
from dis_agents.policy.saved import POLICY_FILE, Policy
from dis_env import InputError, checks
from dis_env._utils.arrays import Array
from dis_env.tasks import make_task

_MAX_BYTES = 2**30


def load(
    run: str | os.PathLike[str], *, module: Callable[..., Any] | None = None, **settings: Any
) -> Policy:
    """The policy of a run. This executes nothing from the file, and only `module` needs torch.

    Args:
        run: A run folder, or its `policy.npz`.
        module: The function that the run was given as `module`, if it was given one.
        settings: Changes to the settings that it trained on, such as `cells=64`, which size it.
    """
    path = checks.path("run", run)
    if path.is_dir():
        if (path / "config.toml").exists() and not (path / POLICY_FILE).exists():
            raise InputError(f"The run in {path} has not finished; continue it with --resume.")
        path /= POLICY_FILE
    if not path.is_file():
        raise InputError(f"{path} does not exist; give a run folder that `dis-env train` wrote.")
    try:
        with zipfile.ZipFile(path) as archive:
            if "_stable_baselines3_version" in archive.namelist():
                raise InputError(
                    f"{path} is a Stable-Baselines3 model, which only its own class can load; "
                    "score it from Python, as in dis_env.evaluate(PPO.load(file), env_id)."
                )
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise ValueError("it is too large")
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        policy = _from_arrays(path, arrays)
        if policy.architecture != OWN:
            actions = policy(np.zeros(policy._observation_size))
            if not np.isfinite(actions).all():
                raise ValueError("its weights are not finite")
    except InputError:
        raise
    except Exception as error:  # a file of another kind can fail in any way
        raise InputError(
            f"{path} is damaged, or is no policy that `dis-env train` wrote ({error}); "
            f"give the run folder or its {POLICY_FILE}."
        ) from None
    if policy.architecture == OWN:
        if module is None:
            raise InputError(
                f"{path} holds the weights of a module of your own, and not its code; open it from "
                "Python, with dis_agents.load(run, module=the function that it trained with)."
            )
        policy = _with_module(policy, module, settings)
    elif module is not None:
        raise InputError(f"{path} holds a network of ours, {policy.architecture}; drop module.")
    if settings:
        return policy.fitted_to(policy.env_id, **policy._changed(policy.settings, settings))
    return policy


def _with_module(policy: Policy, module: Callable[..., Any], settings: dict[str, Any]) -> Policy:
    from dis_agents.networks.own import Own

    env_id, sized_for = policy.fitted or (policy.env_id, policy.settings)
    sized_for = policy._changed(sized_for, settings)
    check_given(sized_for)
    task = trained_on = make_task(env_id, sized_for)
    with suppress(InputError):  # its data may have gone
        trained_on = make_task(policy.env_id, policy.settings)
    own = Own(module, task, ARCHITECTURES[STREAM_MLP], trained_on)
    return replace(policy, arrays=own.sized(policy.arrays), _own=own)


def _from_arrays(path: Path, arrays: dict[str, Array]) -> Policy:
    latest = max(architecture.format_version for architecture in ARCHITECTURES.values())
    check_format(path, arrays.pop("format_version").item(), latest)
    about = POLICY_DEFAULTS | json.loads(arrays.pop("about").item())
    name, fitted = about["architecture"], about["fitted"]
    if name not in (*ARCHITECTURES, OWN):
        raise InputError(
            f"{path} has the architecture {checks.show(name)}, which this release lacks; "
            "upgrade dis-env."
        )
    module, _, env_id = about["env_id"].rpartition(":")
    settings = dict(about["settings"])
    fitted = (fitted[0], dict(fitted[1])) if fitted else None
    if "data" in about:
        data = tuple(
            TrainingData(**one | {"hashes": tuple(one["hashes"])}) for one in about["data"]
        )
    else:
        data, settings = implied_training_data(path, settings), with_reading(env_id, settings)
        fitted = (fitted[0], with_reading(*fitted)) if fitted else None
    variants = tuple(about["variants"])
    return Policy(
        env_id, about["algo"], settings, arrays, name, module or None, variants, fitted, _data=data
    )
