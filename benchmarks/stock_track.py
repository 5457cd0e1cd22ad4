"""`make stock`: run `examples/stock.py` on every id, and its ablation. Finished runs are kept."""

import json
import runpy
import time
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import tyro

import dis_env

ROOT = Path(__file__).parent.parent
FOLDER = ROOT / "benchmarks" / "results" / "stock"
ALGOS = ("ppo", "sac")
NOTHING = {"action": "physical", "group_size": 1, "knee": None}
ABLATIONS = {
    "MultiStream": {
        "nothing added": NOTHING,
        "affordable actions": {"group_size": 1, "knee": None},
        "and groups of 8": {"knee": None},
    },
    "HetNet": {
        "rows, with the team's reward": NOTHING | {"rows": "team"},
        "affordable actions": {"group_size": 1, "rows": "team"},
        "and groups of 4": {"rows": "team"},
    },
}
"""For PPO, the changes to an id's recipe that take its parts away."""
LAST_PART = {"MultiStream": "and a compressed reward", "HetNet": "and difference rewards"}


@cache
def example() -> dict[str, Any]:
    return runpy.run_path(str(ROOT / "examples" / "stock.py"))


@cache
def evaluator(env_id: str, action: str, observation: str, episodes: int | None) -> Any:
    return dis_env.Evaluator(env_id, episodes, action=action, observation=observation)


def run(name: str, algo: str, seed: int, ablation: str, episodes: int | None) -> None:
    env_id, changes = f"DIS/{name}-v0", ABLATIONS[name][ablation] if ablation else {}
    label = f"-ablation{list(ABLATIONS[name]).index(ablation)}" if ablation else ""
    file = FOLDER / f"{name}-{algo}{label}-seed{seed}.json"
    if file.exists():
        return
    recipe = replace(example()["RECIPES"][env_id][algo], **changes)
    started = time.process_time()
    model = example()["train"](env_id, algo, recipe, seed)
    seconds = time.process_time() - started
    test = evaluator(env_id, recipe.action, recipe.observation, episodes)
    score = test.score(model, vector_wrapper=[])
    record = {"name": name, "algo": algo, "seed": seed, "ablation": ablation, "seconds": seconds}
    record |= {"recipe": asdict(recipe), "score": score.to_dict()}
    FOLDER.mkdir(parents=True, exist_ok=True)
    file.write_text(json.dumps(record, indent=1) + "\n")
    print(f"{file.stem}: gap closed {score.gap_closed:.4f} in {seconds:.0f} s", flush=True)


def records(name: str, algo: str, ablation: str = "") -> list[dict[str, Any]]:
    found = [json.loads(file.read_text()) for file in sorted(FOLDER.glob(f"{name}-{algo}-*.json"))]
    return [record for record in found if record["ablation"] == ablation]


def cell(runs: list[dict[str, Any]]) -> str:
    """The mean gap closed, and each seed's."""
    gaps = [record["score"]["gap_closed"] for record in runs]
    each = ", ".join(f"{gap:.3f}" for gap in gaps)
    return f"{np.mean(gaps):.3f} ({each})"


def ablation_table() -> Iterator[list[str]]:
    yield ["Task", "PPO is given", "Gap closed"]
    for name, ablations in ABLATIONS.items():
        for ablation in ablations:
            yield [name, ablation, cell(records(name, "ppo", ablation))]
        yield [name, LAST_PART[name], cell(records(name, "ppo"))]


def main(
    names: tuple[str, ...] = (),
    algos: tuple[str, ...] = ALGOS,
    seeds: int = 3,
    episodes: int | None = None,
) -> None:
    """Run these tasks, such as MultiStream, or else all."""
    every = [env_id.removeprefix("DIS/").removesuffix("-v0") for env_id in dis_env.ENV_IDS]
    for name in names or every:
        for seed in range(seeds):
            for algo in algos:
                run(name, algo, seed, "", episodes)
            for ablation in ABLATIONS.get(name, ()):
                run(name, "ppo", seed, ablation, episodes)


if __name__ == "__main__":
    tyro.cli(main)
