"""The steps of a policy as a .mat file, with the MATLAB function that runs them."""

import re
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from dis_agents.policy.export.tracing import Step
from dis_env import InputError
from dis_env._utils.output import atomic, check_replaceable, together, write_text
from dis_env.tasks import TASKS, EqualPower

_FUNCTIONS = {
    **{"add": "plus", "subtract": "minus", "multiply": "times", "divide": "rdivide"},
    **{"maximum": "max", "minimum": "min", "negative": "uminus", "arcsinh": "asinh"},
}
_KEYWORDS = (
    "break case catch classdef continue do else elseif end for function global if otherwise parfor "
    "persistent return spmd switch try until while exp log sqrt tanh endif endfor endwhile "
    "endfunction endswitch endparfor endspmd endclassdef endmethods endproperties endevents "
    "endenumeration endarguments end_try_catch unwind_protect unwind_protect_cleanup "
    "end_unwind_protect"
)
_MARK = "% An agent that dis-env exported."


def write_matlab(
    path: Path,
    steps: Sequence[Step],
    about: Mapping[str, str],
    settings: Mapping[str, Any],
    overwrite: bool,
) -> list[Path]:
    from scipy.io import savemat

    code, function = resources.files(__package__).joinpath("agent.m").read_text(), path.stem
    _check_name(function, code)
    beside = path.with_suffix(".m")
    for file in (path, beside):
        check_replaceable(file, _is_ours, overwrite)
    rows = [
        (_FUNCTIONS.get(kind, kind), np.add(inputs, 1.0), data + 1 if kind == "pick" else data)
        for kind, inputs, _, data in steps
    ]
    contents = {**about, "format_version": float(about["format_version"])}
    contents["steps"] = np.array(rows, [(name, object) for name in ("kind", "inputs", "data")])
    contents["observation_size"] = float(steps[0].width)
    with together():
        with atomic(path) as packed:
            savemat(packed, contents | _link(about["env_id"], settings), do_compression=True)
        write_text(beside, code.replace("AGENT", function))
    return [path, beside]


def _is_ours(file: Path) -> bool:
    from scipy.io import whosmat

    if file.suffix == ".m":
        return _MARK.encode() in file.read_bytes()
    return {"steps", "observation_size"} <= {name for name, *_ in whosmat(file)}


def _check_name(function: str, code: str) -> None:
    if not re.fullmatch(r"[A-Za-z]\w{0,62}", function, re.ASCII):
        raise InputError(
            f"{function!r} cannot name a MATLAB function; start with a letter, and use only "
            "letters, digits and underscores, as in my_agent.mat."
        )
    bare = re.sub(r"(?<![\w).])'[^'\n]*'|%.*", "", code)  # without its strings and comments
    assigned = re.findall(r"(\w+)(?:\(.*\))? =[^=]|\[([\w~, ]+)\] =|function .*\((.*)\)", bare)
    variables = set(re.findall(r"\w+", " ".join(map(" ".join, assigned))))
    called = set(re.findall(r"(?<![\w.])[A-Za-z]\w*", bare)) - variables
    if function in {*called, *_KEYWORDS.split(), *_FUNCTIONS.values()} - {"AGENT"}:
        raise InputError(f"MATLAB needs the name {function} itself; use my_{function}.mat.")


def _link(env_id: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The constants with which the function goes from channels to observations, where it can."""
    if not (env_id.startswith("DIS/") and issubclass(TASKS[env_id].task, EqualPower)):
        return {}
    raw = settings["observation"] == "csi"
    if raw and settings["channels"] != "rayleigh":
        return {}  # the settings do not hold the antennas of recorded channels
    ends = "pico_user_antennas", "pico_antennas", "macro_user_antennas", "macro_antennas"
    antennas = [float(settings.get(end) or settings["antennas"]) for end in ends] if raw else []
    sizes = {name: float(settings[name]) for name in ("streams", "interferences")}
    return sizes | {"raw": raw, "antennas": antennas}
