import gymnasium as gym
import numpy as np
import pytest

from dis_env import Evaluator, evaluate
from dis_env.solvers import budget
from dis_env.tasks.link import budget_planner, power_budget

ID = "DIS/PowerBudget-v0"


def test_the_programme_matches_exhaustive_search():
    snr, interference = np.array([[3.0], [40.0]]), np.array([[30.0], [60.0]])
    powers = np.arange(17) / 8
    earned = budget.se_at(powers, snr[:, None], interference[:, None])

    def best_total(left, energy):  # over every power in every sequence of blocks
        if left == 0:
            return 0.0
        later = np.array([best_total(left - 1, energy - p) for p in powers if p <= energy])
        return (earned[:, : len(later)] + later).max(axis=1).mean()

    table = budget.ValueTable(snr, interference, horizon=3, peak=2)
    for left, energy in [(3, 3.0), (3, 1.25), (2, 2.5), (1, 0.5)]:
        assert table(np.array(left), np.array(energy)) == pytest.approx(best_total(left, energy))


def test_hindsight_is_just_above_the_best_of_all_splits():
    snr, interference = np.array([[30.0], [50.0], [8.0]]), np.array([[3.0], [9.0], [2.0]])
    first, second = np.random.default_rng(0).uniform(0, 3, (2, 50_000))
    splits = np.column_stack([first, second, 3 - first - second])[first + second <= 3]
    best = budget.se_at(splits, snr, interference).mean(axis=1).max()
    assert budget.hindsight_se(snr, interference, 4) == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize(
    "settings", [{}, {"inr_db": (0, 20), "power_ratio": (0.1, 1)}, {"streams": 2}, {"geometry": {}}]
)
def test_the_oracle_lies_between_constant_power_and_hindsight(settings):
    if "geometry" in settings:
        settings = {"geometry": {"pico_distance_m": (200, 300), "macro_distance_m": (500, 900)}}
    evaluator = Evaluator(ID, 300, horizon=6, **settings)
    paper, oracle, hindsight = map(evaluator.score, ("paper", "oracle", "hindsight"))
    assert oracle.gain_over(paper)[1][0] > 0
    assert (hindsight.episode_se >= oracle.episode_se - 2e-3).all()
    assert hindsight.gain_over(oracle)[1][0] > 0


def test_interpolating_between_operating_points_loses_almost_nothing(monkeypatch):
    def mean_se():
        envs = gym.make_vec(ID, 200, horizon=6, inr_db=(10, 20), power_ratio=(0.1, 0.3))
        envs.reset(seed=0)
        return np.mean([envs.step(envs.oracle_action())[1] for _ in range(6)])

    coarse = mean_se()
    monkeypatch.setattr(budget_planner, "_LATTICE_DB", 1)
    assert coarse == pytest.approx(mean_se(), abs=3e-3)


def test_a_horizon_beyond_the_table_is_called_best_known_and_still_plans(monkeypatch):
    for module in (budget, power_budget):
        monkeypatch.setattr(module, "MAX_PLANNED_BLOCKS", 10)
    oracle, hindsight = (evaluate(name, ID, 30, horizon=41) for name in ("oracle", "hindsight"))
    assert oracle.oracle_kind == "best known"
    assert hindsight.gap_closed < 1.15


def test_the_observation_and_state_count_down():
    env = gym.make(ID, horizon=5)
    env.reset(seed=0)
    observation, *_, info = env.step(np.array([0.0, 1.0]))
    assert info["power"] == 4 and env.unwrapped.state == {"blocks_left": 4, "energy_left": 1}
    np.testing.assert_allclose(observation[-4:-2], [0.8, 0.2])
    assert env.step(np.array([0.0, 1.0]))[4]["power"] == 1
    assert env.step(np.array([0.0, 1.0]))[1] == 0
