"""`make docs`: rebuild the docs' tables and pictures, and each results folder's report.

A page holds a generated part between `<!-- table: NAME -->` and `<!-- end -->`.
"""

import re
from pathlib import Path

import gymnasium as gym
import result_tables
import stock_track
import task_tables
import tyro
from cases import ROOT, Agent, Case, plain_agents, read_cases, short_name, stock_agents, stores
from PIL import Image

import dis_agents
import dis_env
from dis_agents.benchmark.report import write_report
from dis_env._utils.output import write_text
from dis_env._utils.tables import Table

DOCS = ROOT / "docs"
_HOW_TO_READ = (
    "A *block* is one step. [The model](../model.md#terms) explains the other terms, and "
    "[the index](index.md#reading-the-pages) the picture and the tables."
)
_STATIONS = "A small *pico* station is the agent's, and the large *macro* station interferes. "
_MARKED = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.S)


def markdown(table: Table) -> str:
    if len(table) == 1:
        return "Not measured."
    lines = ["| " + " | ".join(row) + " |" for row in table]
    return "\n".join([lines[0], "|---" * len(table[0]) + "|", *lines[1:]])


def parts_of_id(env_id: str, cases: list[Case], others: list[Agent]) -> dict[str, str]:
    """The generated parts of one id's page, by name."""
    results = [
        f'With `observation="{observation}"`:\n\n{markdown(table)}'
        for observation, table in result_tables.of_one_id(env_id, cases, others).items()
    ]
    terms = _HOW_TO_READ if "PowerControl" in env_id else _STATIONS + _HOW_TO_READ
    parts = {
        "facts": f"{markdown(task_tables.facts(env_id))}\n\n{terms}",
        "observation": markdown(task_tables.observation(env_id)),
        "action": markdown(task_tables.action(env_id)),
        "settings": markdown(task_tables.settings(env_id)),
        "results": "\n\n".join(results),
        "commands": task_tables.commands(env_id),
    }
    if "local" in task_tables.task_of(env_id).observations:
        parts["local"] = markdown(task_tables.local_row(env_id))
    return parts


def pages(cases: list[Case]) -> dict[Path, str]:
    """The text of each page, with what stands between its markers made anew."""
    stock, plain = stock_agents(), plain_agents()
    tables = {
        "front": result_tables.front(cases, stock),
        "overview": result_tables.overview(cases),
        "link": result_tables.link(cases),
        "networks": result_tables.networks(cases),
        "stock": result_tables.agents(stock),
        "plain": result_tables.agents(plain),
        "ablation": list(stock_track.ablation_table()),
        "index": task_tables.index(),
        "common": task_tables.common_settings(),
        "geometry": task_tables.geometry(),
    }
    shared = {name: markdown(table) for name, table in tables.items()}
    parts = dict.fromkeys([ROOT / "README.md", *sorted(DOCS.glob("**/*.md"))], shared)
    for env_id in dis_env.ENV_IDS:
        parts[DOCS / "envs" / f"{short_name(env_id)}.md"] = shared | parts_of_id(
            env_id, cases, stock
        )
    return {page: _filled(page.read_text("utf-8"), found) for page, found in parts.items()}


def _filled(text: str, parts: dict[str, str]) -> str:
    return _MARKED.sub(lambda match: f"{match[1]}{parts[match[2]]}\n{match[3]}", text)


def draw_frame(env_id: str, file: Path) -> None:
    """A frame under the oracle, late enough in its episode for queues and budgets to show."""
    env = gym.make(env_id, render_mode="rgb_array", **_settings_of_frame(env_id))
    env.reset(seed=0)
    for _ in range(env.unwrapped.scenario.horizon // 3):
        env.step(env.unwrapped.oracle_action())
    Image.fromarray(env.render()).save(file, optimize=True)


def _settings_of_frame(env_id: str) -> dict[str, float]:
    """Where the powers are drawn, a frame has ones at which steering is a real choice."""
    if isinstance(task_tables.task_of(env_id).scenario.inr_db, tuple):
        return {"inr_db": 10, "power_ratio": 0.2}
    return {}


def animate(file: Path) -> None:
    env_id = "DIS/JointPower-v0"
    env = gym.make(env_id, render_mode="rgb_array", inr_db=10, power_ratio=0.5)
    agent, observation, frames = dis_agents.pretrained(env_id), env.reset(seed=0)[0], []
    for _ in range(8):
        observation = env.step(agent(observation))[0]
        frames.append(Image.fromarray(env.render()))
    frames[0].save(file, save_all=True, append_images=frames[1:], duration=1200, loop=0)


def ship_best(cases: list[Case]) -> None:
    for case in cases:
        for algo in case.runs:
            run = case.store.run_file(case.env_id, algo, case.best(algo)["seed"])
            policy = run.with_suffix(".npz")
            if policy.exists():
                dis_agents.load(policy).save(case.shipped(algo))
            else:
                state = "stays as it is" if case.shipped(algo).exists() else "is not shipped"
                print(f"There is no {policy.name}, so {case.shipped(algo).name} {state}.")


def main(ship: bool = False, figures: bool = True, reports: bool = True) -> None:
    """Rebuild the generated parts of the docs.

    Args:
        ship: First put each best policy that the results hold into the package.
        figures: Draw the pictures.
        reports: Write each results folder's report, which has every seed.
    """
    cases = read_cases()
    if ship:
        ship_best(cases)
    for page, text in pages(cases).items():
        write_text(page, text)
    if figures:
        animate(DOCS / "figures" / "agent.gif")
        for env_id in dis_env.ENV_IDS:
            draw_frame(env_id, DOCS / "envs" / f"{short_name(env_id)}.png")
    if reports:
        for store in stores():
            print(f"Every seed is in {write_report(store)}")


if __name__ == "__main__":
    tyro.cli(main)
