"""A diagnosis names the fault that was planted, and its figures are those worked out by hand."""

import math

import gymnasium as gym
import numpy as np
import pytest
import torch
from scipy import stats
from stable_baselines3 import SAC
from stable_baselines3.common.vec_env import VecNormalize

import dis_agents
from dis_env import ENV_IDS, Evaluator, InputError, diagnose, evaluate
from dis_env.wrappers.vector import PerUnit, SubtractBaseline

LINK, NETWORK, DELAYED = "DIS/MultiStream-v0", "DIS/HetNet-v0", "DIS/DelayedCSI-v0"
BUDGET = "DIS/PowerBudget-v0"


@pytest.fixture(scope="module")
def link():
    return Evaluator(LINK, 150, horizon=2)


def spoilt_oracle(evaluator, spoil):
    """A policy that looks up the oracle's action on each block, as fractions that are spoilt."""
    blocks = evaluator.rollout("oracle")
    seen, best = (np.concatenate(array) for array in (blocks.observations, blocks.actions))
    actions = dict(zip(map(bytes, seen), 2 * spoil((best + 1) / 2, seen) - 1, strict=True))
    return lambda observations: np.array([actions[bytes(one)] for one in observations])


def powers(observations):
    """Each stream's S, (blocks, 2, 1), and its interferences, (blocks, 2, 2)."""
    streams = 100 ** observations.astype(float).reshape(-1, 2, 6)
    return streams[..., :1], streams[..., 4:]


def exact_reward(observations, actions):
    (snr, each), rho = powers(observations), (actions.astype(float).reshape(-1, 2, 2) + 1) / 2
    rho = rho * ((rho**2 * each).sum(-1, keepdims=True) <= snr)
    sinr = (snr[..., 0] - (rho**2 * each).sum(-1)) / (1 + ((1 - rho) ** 2 * each).sum(-1))
    return np.log2(1 + sinr).sum(-1)


def noisy(rho, seen):
    return rho + np.random.default_rng(0).normal(0, 0.05, rho.shape)


def overspending(rho, seen):
    snr, each = powers(seen)
    beyond = (1.2 * np.sqrt(snr / each.sum(-1, keepdims=True))).repeat(2, -1).reshape(-1, 4)
    return np.where(beyond < 1, beyond, rho)


def test_noise_is_imprecision(link):
    found = link.diagnose(spoilt_oracle(link, noisy))
    assert next(iter(found.faults)) == "imprecision" and abs(found.causes["wrong choice"]) < 0.02
    assert "SubtractBaseline" in str(found) and not found.constant + found.saturated


def test_overspending_is_unaffordable(link):
    policy = spoilt_oracle(link, overspending)
    found = link.diagnose(policy)
    assert list(found.faults) == ["unaffordable"] and 'action="affordable"' in str(found)
    assert found.unaffordable_blocks == link.rollout(policy).info["fell_back"].any(-1).mean()


def test_a_constant_is_constant_and_at_a_bound_saturated(link):
    assert next(iter(link.diagnose(0.7).faults)) == "constant"
    found = link.diagnose(spoilt_oracle(link, lambda rho, seen: rho * [1, 1, 0, 1]))
    assert found.constant == found.saturated == ("stream 1, interference 0: rho",)


@pytest.mark.parametrize("action", ["physical", "affordable"])
def test_a_cell_that_is_wrongly_off_is_a_wrong_choice(action):
    def one_off(best, seen):
        best[np.arange(len(best)), 3 + best[:, 3:].argmax(axis=1)] = 0
        return best

    network = Evaluator(NETWORK, 40, horizon=1, cells=3, action=action)
    found = network.diagnose(spoilt_oracle(network, one_off))
    assert "wrong choice" in found.faults and found.causes["wrong choice"] > 0.8
    assert not network.diagnose("oracle").faults
    assert "imprecision" not in found.faults and "unaffordable" not in found.faults


@pytest.mark.parametrize("name", ["MultiStream", "DelayedCSI", "PowerBudget", "JointPower"])
def test_nothing_is_wrong_with_the_oracle(name):
    found = diagnose("oracle", f"DIS/{name}-v0", 5, horizon=2)
    assert not (found.faults or found.causes or found.constant or found.saturated)
    assert str(found).endswith("no fault.") and str(found).isascii() and "nan" not in str(found)
    assert found.score == evaluate("oracle", f"DIS/{name}-v0", 5, horizon=2, split="validation")


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_every_id_has_a_diagnosis(env_id):
    found = diagnose(0.0, env_id, 2, horizon=2)
    assert found.score.regret > 0 and "no fault" not in str(found) and "nan" not in str(found)


@pytest.mark.parametrize(("power", "fault"), [(0.0, "spends early"), (-0.9, "spends late")])
def test_a_budget_that_is_badly_paced(power, fault):
    def policy(seen):
        return np.tile([-0.8, power], (len(seen), 1))

    budget = Evaluator(BUDGET, 10, horizon=10)
    found, blocks = budget.diagnose(policy), budget.rollout(policy)
    assert next(iter(found.faults)) == fault
    assert f"uses {100 * blocks.info['power'][0, :5].sum() / 10:.0f}% of" in found.faults[fault]
    assert found.regret_by_step == pytest.approx((blocks.oracle_rewards - blocks.rewards).mean(0))
    envs, wanted = gym.make_vec(BUDGET, 10, horizon=10, split="test"), []
    envs.reset(seed=0)
    for actions in blocks.actions.swapaxes(0, 1):
        wanted.append(envs.oracle_action()[:, 1] > -1)
        envs.step(actions)
    sent = (blocks.info["power"] > 0) & np.transpose(wanted)
    assert found.unaffordable_blocks == (blocks.info["fell_back"].any(-1) & sent).mean()


def test_a_faint_signal_where_silence_is_best_is_not_called_unaffordable():
    agent, budget = dis_agents.pretrained(BUDGET, "sac"), Evaluator(BUDGET, 5)
    info = budget.rollout(agent).info
    fell_back = info["fell_back"][..., 0]
    assert fell_back.mean() > 0.4
    assert np.median(info["power"][fell_back]) < 0.05 * info["power"].mean()
    found = budget.diagnose(agent)
    assert found.unaffordable_blocks < 0.1 and "unaffordable" not in found.faults


def test_a_regret_that_no_check_explains_is_not_called_faultless():
    found = diagnose("delayed-wmmse", "DIS/FairHetNet-v0", 5, horizon=10, cells=2)
    assert not found.faults and "do not explain the regret" in str(found)


def test_the_regret_by_snr_is_that_of_a_rollout(link):
    blocks = link.rollout(0.7)
    level = 10 * np.log10(powers(np.concatenate(blocks.observations))[0].mean(axis=(1, 2)))
    regret = (blocks.oracle_rewards - blocks.rewards).ravel()
    fifths = np.array([level, regret]).T[level.argsort()].reshape(5, -1, 2).mean(axis=1)
    assert link.diagnose(0.7).regret_by["SNR"] == pytest.approx(fifths, rel=1e-4)


def test_a_random_reward_is_judged_by_its_mean():
    """The Bayes policy is the best there is, so a climb that ends beyond it has seen the luck."""
    delayed = Evaluator(DELAYED, 1000, horizon=1)
    found = delayed.diagnose("paper")
    assert 0 < found.causes["wrong choice"] < 0.4
    low, high = found.score.regret_ci
    assert low < found.regret_by["SNR"][:, 1].mean() < high


def test_a_random_networks_reward_is_judged_by_its_mean():
    found = diagnose("wmmse", "DIS/PracticalHetNet-v0", 300, horizon=1, cells=2)
    low, high = found.score.regret_ci
    assert low < found.regret_by["SNR"][:, 1].mean() < high
    assert found.regret_by["SNR"][:, 1].mean() != pytest.approx(found.score.regret)


@pytest.mark.parametrize(
    ("critic", "expected"),
    [
        (exact_reward, 1),
        (lambda seen, actions: -np.arcsinh(exact_reward(seen, actions))[:, None], -1),
        (lambda seen, actions: exact_reward(seen, 0 * actions), 0),
    ],
)
def test_critics_whose_worth_is_known(link, critic, expected):
    found = link.diagnose("paper" if expected == 1 else 0.5, critic)
    assert found.critic_rank_correlation == pytest.approx(expected, abs=1e-4)
    assert ("critic" in found.faults) == (expected < 1)


def test_a_rough_critic_has_scipys_correlation():
    asked = []

    def critic(seen, actions):
        asked.append((actions.sum(axis=1), exact_reward(seen, actions)))
        return asked[-1][0]

    found = diagnose(0.2, LINK, 20, horizon=1, power_ratio=0.1, critic=critic)
    pairs = np.transpose(asked[:32], (2, 1, 0))
    each = [stats.spearmanr(*pair).statistic for pair in pairs if np.ptp(pair[1])]
    assert found.critic_rank_correlation == pytest.approx(np.mean(each), abs=1e-3)


class RowCritic(torch.nn.Module):
    """A stream's exact SE, from its normalised row."""

    def __init__(self, normalizer):
        super().__init__()
        self.normalizer, self.unused = normalizer, torch.nn.Linear(1, 1)

    def forward(self, rows, actions):
        own = self.normalizer.unnormalize_obs(rows.numpy())
        names = [0, 0, 0, 0, 4, 5]
        values = exact_reward(np.tile(own[:, names], 2), np.tile(actions.numpy(), 2))
        return (torch.as_tensor(values)[:, None],) * 2


@pytest.mark.draws
def test_a_models_own_critic_gets_its_normalised_rows(tmp_path):
    envs = SubtractBaseline(PerUnit(gym.make_vec(LINK, 64), "own"), rho=0.5)
    envs = VecNormalize(dis_agents.to_sb3(envs))
    model = SAC("MlpPolicy", envs, policy_kwargs={"net_arch": [4]}, buffer_size=128, seed=0)
    envs.reset()
    untrained = diagnose(model, LINK, 20, horizon=1)
    assert "critic" in untrained.faults and "SubtractBaseline" not in str(untrained)
    model.critic = RowCritic(envs)
    found = diagnose(model, LINK, 20, horizon=1)
    assert found.critic_rank_correlation == pytest.approx(1, abs=1e-3)
    found.plot(tmp_path / "found.png")
    assert (tmp_path / "found.png").read_bytes().startswith(b"\x89PNG")

    wrapped = diagnose(model, LINK, 20, horizon=1, vector_wrapper=PerUnit)
    assert wrapped.causes == pytest.approx(found.causes)
    assert math.isnan(wrapped.critic_rank_correlation) and "vector_wrapper" in wrapped.remarks[0]


def test_the_file_of_an_sb3_model_is_recognised(tmp_path):
    file = str(tmp_path / "sac.zip")
    SAC("MlpPolicy", gym.make(LINK), policy_kwargs={"net_arch": [4]}, buffer_size=1).save(file)
    for use in (evaluate, dis_agents.load):
        with pytest.raises(InputError, match=r"Stable-Baselines3 model.*PPO\.load"):
            use(file)


def zeros(seen):
    return np.zeros((len(seen), 4))


@pytest.mark.parametrize(
    ("cause", "arguments"),
    [
        ("needs an oracle", {"oracle": False}),
        ("must be a function", {"critic": 3}),
        ("raised TypeError", {"critic": zeros}),
        ("a finite value for each", {"critic": lambda seen, actions: actions}),
        ("through wrapper", {"critic": exact_reward, "wrapper": gym.wrappers.ClipAction}),
        ("later blocks", {"critic": exact_reward, "env_id": BUDGET, "policy": "mf"}),
        ("fallback", {"fallback": "zf"}),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_cause(cause, arguments):
    with pytest.raises(InputError, match=cause):
        diagnose(**{"policy": zeros, "env_id": LINK, "episodes": 2, "horizon": 1} | arguments)
