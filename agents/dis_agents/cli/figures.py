"""`dis-env figures`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Annotated

import numpy as np
import tyro
from tqdm import tqdm

from dis_agents.cli import flags
from dis_agents.cli.agents import named_policy
from dis_agents.policy.saved import Policy
from dis_env import InputError, Link, checks
from dis_env._utils.arrays import Array
from dis_env._utils.output import check_replaceable, head_of, together
from dis_env._utils.threads import using
from dis_env.envs import to_physical
from dis_env.tasks import TASKS, Channels, EqualPower, Task, make_task, map_record


@dataclass(frozen=True)
class Figures:
    """Redraw the paper's figures and some of our own, each as a PNG, a PDF and a CSV."""

    out: Path = Path("figures")
    """The folder for the figures."""
    only: flags.Words = ()
    """Draw only these, of 5 6 7 8 8a 8b 8c 9 10 11 12 ladder fading deployment hetnet."""
    blocks: int = 100_000
    """The number of random channels behind each point. The figures of hetnet use fewer."""
    seed: int = 0
    """The seed that generates the channels."""
    picocells: int = 12
    """The number of picocells in the figures of the deployment."""
    users: int = 8
    """The number of users in each of those picocells."""
    agent: Annotated[flags.Maybe[str], tyro.conf.arg(metavar="RUN")] = None
    """Add the agent in this run folder, or with pretrained a shipped one, to Figs. 6, 7, 11, 12."""
    overwrite: flags.Overwrite = False
    threads: flags.Threads = None
    quiet: flags.Quiet = False

    def run(self) -> None:
        from dis_env.paper import CHARTS, MAX_PICOCELLS, Draws, write_deployment, write_hetnet

        draws = Draws(checks.integer("blocks", self.blocks, 500, 2 * 10**6), checks.seed(self.seed))
        checks.integer("picocells", self.picocells, 1, MAX_PICOCELLS)
        checks.integer("--users", self.users, 1, 1000)
        known = [*CHARTS, "deployment", "hetnet"]
        asked = [
            checks.choice("figure", name.lower(), [*known, "8"]) for name in flags.flat(self.only)
        ]
        names = [name for name in known if not asked or {name, name.rstrip("abc")} & set(asked)]
        if self.agent:
            if not {"6", "7", "11", "12"} & set(names):
                raise InputError(
                    "--agent is for the figures 6, 7, 11 and 12; ask for one of those."
                )
            draws = replace(draws, agent=_on_links(named_policy(self.agent, None, None, {})[0]))
        threads = flags.thread_count(self.threads)
        for stem in (stem for name in names for stem in _stems(name)):
            for suffix in (".png", ".pdf", ".csv"):
                check_replaceable(self.out / (stem + suffix), _is_a_figure, self.overwrite)
        self.out.mkdir(parents=True, exist_ok=True)
        with (
            using(threads),
            together(),
            tqdm(total=len(names), unit=" figures", disable=self.quiet or None) as progress,
        ):
            for name in names:
                progress.set_postfix_str(f"figure {name}" if name in CHARTS else name)
                if name == "deployment":
                    write_deployment(self.out, self.blocks, self.seed, self.picocells, self.users)
                elif name == "hetnet":
                    write_hetnet(self.out, self.blocks, self.seed)
                else:
                    CHARTS[name](draws).write(self.out / _stems(name)[0])
                progress.update()
        print(f"The figures are in {self.out}")


def _on_links(policy: Policy) -> Callable[[Link], Array | None]:
    """The policy as a function from a link to its ρ, or to None at a size that it does not fit."""
    if TASKS[policy.env_id].task is not EqualPower:
        raise InputError(
            f"The paper's figures are of its own link, and this agent is for {policy.env_id}; give "
            "one for SingleStream, MultiInterference or MultiStream."
        )

    @cache
    def sized(streams: int, interferences: int) -> tuple[Task, Policy] | None:
        sizes = {"streams": streams, "interferences": interferences, "antennas": 2}
        own = {"observation": policy.settings["observation"], "action": policy.action}
        settings = sizes | own | {"inr_db": (-10, 30)}
        try:
            return make_task(policy.env_id, settings), policy.fitted_to(policy.env_id, **settings)
        except InputError as error:
            flags.tell(
                [f"warning: the agent is left out at M = {streams}, N = {interferences}. {error}"]
            )
            return None

    def rho(link: Link) -> Array | None:
        found = sized(link.streams, link.interferences)
        if found is None:
            return None
        powers = (np.broadcast_to(power, link.shape) for power in (link.inr_db, link.power_ratio))
        channels = Channels._make(array[None] for array in (link.h0, link.h1, link.h10, *powers))
        task, agent = found
        blocks = task.prepare(channels)
        actions = agent(task.observe(channels, blocks)[0])
        chosen = task.controls.split((actions.astype(float) + 1) / 2)
        block = map_record(lambda array: array[0], blocks)
        return to_physical(task, block, task.initial_memory(len(actions)), chosen).rho

    return rho


def _stems(name: str) -> list[str]:
    """The names of a figure's files, without their suffixes."""
    if name == "deployment":
        return ["deployment-map", "deployment-se"]
    if name == "hetnet":
        return ["hetnet-map", "hetnet-users", "hetnet-cells"]
    return [name if name.isalpha() else f"fig{name}"]


def _is_a_figure(file: Path) -> bool:
    """Whether a file is one of our tables of a figure, or was drawn beside one."""
    headers = (b"panel,curve,x,y,", b"station_x_m,station_y_m,", b"picocell,x_m,y_m")
    drawn = file.suffix == ".csv" or b"Matplotlib" in file.read_bytes()
    return drawn and head_of(file.with_suffix(".csv")).startswith(headers)
