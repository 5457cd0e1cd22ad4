"""`make studies`: the docs' figures and tables of solvers, practical networks and traffic."""

from pathlib import Path

import numpy as np
from leads import fresh
from se_against_time import se_against_time
from speed import header, row, run_named

import dis_env
from dis_env import solvers
from dis_env._utils.output import write_csv
from dis_env._utils.plotting import SE_LABEL, grid, save, shared_legend, style

FIGURES = Path(__file__).parent.parent / "docs" / "figures"
HETNET, PRACTICAL, TRAFFIC = (f"DIS/{kind}HetNet-v0" for kind in ("", "Practical", "Traffic"))


def standard() -> None:
    header("Id", "Links", "Full power", "Random", "`wmmse`", "Search", "Largest standard error")
    cases = [("PowerControl", k, 4000) for k in (10, 20, 30)]
    for task, links, episodes in cases + [("HexPowerControl", k, 500) for k in (40, 60)]:
        evaluator = dis_env.Evaluator(f"DIS/{task}-v0", episodes, links=links, horizon=1)
        se = np.array(
            [evaluator.score(n).episode_se for n in ("full-power", "random", "wmmse", "oracle")]
        )
        se /= links if "Hex" in task else 1
        error = se.std(axis=1).max() / np.sqrt(episodes)
        row(task, links, *(f"{x:.3f}" for x in (*se.mean(axis=1), error)))
    gains = np.random.default_rng(0).exponential(size=(500, 10, 10))
    bound = solvers.global_optimum(gains, tolerance=1e-4)[1]
    for solver in (solvers.wmmse, solvers.search):
        short = bound - solvers.se(gains, solver(gains)).sum(axis=-1)
        print(
            f"{solver.__name__} is short of the bound by {short.mean():.4f}, at most "
            f"{short.max():.3f}."
        )


def steering() -> None:
    """From the paper's assumptions to the practical ones, a step at a time."""
    steps = {"the paper's": {}, "+ MMSE\nreceivers": {"receiver": "mmse"}}
    steps |= {
        "+ outdated\nchannels": {"csi_correlation": 0.9},
        "+ capped\nrates": {"max_se": 7.4063},
    }
    policies = {"ρ = 0 at full power": ("mf", True), "the paper's method": ("paper", True)}
    policies |= {"search, no steering": ("oracle", False), "search, steering": ("oracle", True)}
    settings, rows = {"horizon": 1}, []
    for step, change in steps.items():
        settings |= change
        for name, (policy, steers) in policies.items():
            se = dis_env.Evaluator(HETNET, 1500, steering=steers, **settings).record(policy).se
            in_one_line = step.strip("+ ").replace("\n", " ")
            rows.append({"step": in_one_line, "policy": name, "se": se.mean().round(2)})
    figure, (axes,) = grid(1, (5.6, 3.8))
    for index, name in enumerate(policies):
        se = [one["se"] for one in rows if one["policy"] == name]
        axes.plot(list(steps), se, label=name, **style(index))
    axes.set(ylabel=f"Sum {SE_LABEL}")
    axes.legend(frameon=False, fontsize=8)
    write_csv(FIGURES / "practical-steps.csv", rows)
    save(figure, FIGURES / "practical-steps.png")


def speeds() -> None:
    kmh = np.array([0, 5, 10, 15, 20, 30])
    r = [round(float(dis_env.csi_correlation(v / 3.6, 2e9, 0.005)), 3) for v in kmh]
    names = {name: name for name in ("mf", "paper", "power-control", "wmmse", "ascent")}
    found = dis_env.sweep(
        names, PRACTICAL, over={"csi_correlation": r}, episodes=1000, oracle=False, horizon=1
    )
    figure, (axes,) = grid(1, (5.6, 3.8))
    found._draw(axes, found.rows, "reward")
    shown = [0, 2, 3, 4, 5]
    axes.set_xticks([r[i] for i in shown], [f"{r[i]:.2f}\n{kmh[i]}" for i in shown])
    axes.set(xlabel="csi_correlation, and the speed in km/h at 2 GHz with a delay of 5 ms")
    axes.invert_xaxis()
    found.to_csv(FIGURES / "practical-speed.csv")
    save(shared_legend(figure), FIGURES / "practical-speed.png")


def load() -> None:
    over = {"load": [0.15, 0.3, 0.45, 0.6, 0.75], "steering": [False, True]}
    names = {name: name for name in ("max-weight", "ascent")}
    found = dis_env.sweep(names, TRAFFIC, over=over, episodes=100, oracle=False)
    found.to_csv(FIGURES / "traffic-load.csv")
    found.plot(FIGURES / "traffic-load.png")


def knowledge() -> None:
    """The SE of one link against both of DelayedCSI's correlations."""
    over = {"own_csi_correlation": [0.8, 0.9, 0.95, 0.98, 1], "csi_correlation": [0.9, 0.99, 1]}
    names = {"no steering": "mf", "the paper's ρ*": "paper", "oracle": "oracle"}
    found = dis_env.sweep(
        names, "DIS/DelayedCSI-v0", over=over, episodes=100, inr_db=20, power_ratio=1
    )
    found.to_csv(FIGURES / "knowledge.csv")
    found.plot(FIGURES / "knowledge.png")


def times() -> None:
    se_against_time(FIGURES)


def main() -> None:
    run_named([knowledge, times, standard, steering, speeds, load, fresh])


if __name__ == "__main__":
    main()
