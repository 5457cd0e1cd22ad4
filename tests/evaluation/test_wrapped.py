"""A model's score is that of a plain loop over the environment that it trained under."""

import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import dis_agents
from dis_env import InputError, evaluate

ID, EPISODES, HORIZON = "DIS/SingleStream-v0", 4, 5
pytestmark = pytest.mark.filterwarnings("ignore:.*(precision lowered|Casting input)")


def score(policy, **more):
    return evaluate(policy, ID, EPISODES, horizon=HORIZON, **more).episode_se


def plain_loop(act, wrap=lambda env: env, **settings):
    """Each episode's true SE, from the SINRs and not from the reward."""
    env, means = wrap(gym.make(ID, horizon=HORIZON, split="test", **settings)), []
    for seed in range(EPISODES):
        observation, _ = env.reset(seed=seed)
        rates = []
        for _ in range(HORIZON):
            observation, *_, info = env.step(act(observation))
            rates.append(np.log2(1 + info["sinr"]).sum())
        means.append(np.mean(rates))
    return pytest.approx(np.array(means), rel=1e-4)


def trained(wrap=None, vec_wrap=lambda envs: envs, algorithm=PPO, **settings):
    envs = make_vec_env(lambda: gym.make(ID, **settings), 2, seed=0, wrapper_class=wrap)
    small = {"n_steps": 16, "batch_size": 32} if algorithm is PPO else {"buffer_size": 100}
    model = algorithm("MlpPolicy", vec_wrap(envs), policy_kwargs={"net_arch": [8]}, seed=0, **small)
    model.learn(32)
    with torch.no_grad():  # so that its actions depend on what it sees
        for weights in model.policy.parameters():
            weights += 0.3 * torch.randn_like(weights)
    return model


def acting(model, normalize=lambda seen: seen):
    return lambda seen: model.predict(normalize(seen), deterministic=True)[0]


def reloaded(model, folder):
    model.save(folder / "model.zip")
    return type(model).load(folder / "model.zip")


WRAPPERS = {
    "RescaleAction(env, 0, 1)": PPO,
    "DiscretizeAction(env, 11, multidiscrete=True)": PPO,
    "DiscretizeAction(env, 11)": DQN,
    "FrameStackObservation(env, 3)": PPO,
    "RescaleObservation(env, 0, 1)": SAC,
}


@pytest.mark.parametrize("line", WRAPPERS)
def test_the_refusal_shows_the_line_that_gives_the_true_score(line, tmp_path):
    wrap = eval(f"lambda env: {line}", dict(vars(wrappers)))
    live = trained(wrap, algorithm=WRAPPERS[line])
    for model in (live, reloaded(live, tmp_path)):
        with pytest.raises(InputError) as refusal:
            score(model)
        assert f"wrapper=lambda env: {line}" in str(refusal.value)
        assert score(model, wrapper=wrap) == plain_loop(acting(model), wrap)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
@pytest.mark.parametrize("observation", ["features", "csi"])
def test_vec_normalize_is_applied_or_asked_for(algorithm, observation, tmp_path):
    live = trained(None, VecNormalize, algorithm, observation=observation)
    normalizer, seen = live.get_vec_normalize_env(), {"observation": observation}
    normalizer.save(tmp_path / "vecnormalize.pkl")
    count, loaded = normalizer.obs_rms.count, reloaded(live, tmp_path)
    true = plain_loop(acting(live, normalizer.normalize_obs), **seen)
    assert score(live, **seen) == true and normalizer.obs_rms.count == count
    assert score(loaded, vec_normalize=tmp_path / "vecnormalize.pkl", **seen) == true
    assert score(loaded, vec_normalize=False, **seen) != true
    with pytest.raises(InputError, match=r'vec_normalize="vecnormalize\.pkl"'):
        score(loaded, **seen)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
@pytest.mark.parametrize("vec_wrap", [lambda envs: envs, lambda e: VecNormalize(e, norm_obs=False)])
@pytest.mark.parametrize("settings", [{}, {"observation": "csi"}])
def test_a_model_that_saw_raw_observations_is_not_refused(algorithm, vec_wrap, settings, tmp_path):
    model = reloaded(trained(None, vec_wrap, algorithm, horizon=4, **settings), tmp_path)
    assert score(model, **settings) == plain_loop(acting(model), **settings)


def test_a_wrapper_that_leaves_the_spaces_alone_is_missed_on_a_live_model():
    def wrap(env):
        return wrappers.TransformAction(env, np.negative, env.action_space)

    model = trained(wrap)
    with pytest.raises(InputError, match="TransformAction"):
        score(model)
    assert score(model, wrapper=wrap) == plain_loop(acting(model), wrap)


def test_gymnasiums_normalizer_keeps_the_statistics_of_training():
    model = trained(wrappers.NormalizeObservation)
    statistics = model.get_env().get_attr("obs_rms")[0]
    act = acting(model, lambda seen: (seen - statistics.mean) / np.sqrt(statistics.var + 1e-8))
    assert score(model, wrapper=wrappers.NormalizeObservation) == plain_loop(act)


def test_vec_frame_stack_has_a_line_too():
    model = trained(None, lambda envs: VecFrameStack(envs, 2))
    with pytest.raises(InputError, match='padding_type="zero"'):
        score(model)
    steps = [
        lambda env: wrappers.FrameStackObservation(env, 2, padding_type="zero"),
        wrappers.FlattenObservation,
    ]
    envs = VecFrameStack(make_vec_env(lambda: gym.make(ID, split="test"), EPISODES, seed=0), 2)
    envs.set_options({"horizon": HORIZON})
    seen, total = envs.reset(), 0
    for _ in range(HORIZON):
        seen, rewards, *_ = envs.step(acting(model)(seen))
        total += rewards
    assert score(model, wrapper=steps) == pytest.approx(total / HORIZON, rel=1e-4)


def rule(seen):
    return np.tanh(seen[..., 2:3])


def test_a_changed_reward_leaves_the_se_true():
    wrap = [lambda env: wrappers.TransformReward(env, lambda r: -r), wrappers.NormalizeReward]
    assert score(rule, wrapper=wrap) == plain_loop(rule)


class Reseeding(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed + 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"wrapper": Reseeding}, "changed the blocks"),
        ({"wrapper": lambda env: wrappers.TimeLimit(env, 2)}, "horizon=2"),
        ({"wrapper": lambda env: gym.make(ID)}, "return that one"),
        ({"vec_normalize": "missing.pkl"}, "does not exist"),
        ({"vec_normalize": True}, "is no VecNormalize"),
        ({"deterministic": False}, "plain function"),
    ],
)
def test_what_cannot_be_honoured_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        score(rule, **arguments)


def test_a_bare_module_acts_without_dropout_and_is_left_as_it_was():
    torch.manual_seed(0)
    module = torch.nn.Sequential(linear := torch.nn.Linear(4, 1), torch.nn.Dropout())
    weight, bias = (part.detach().numpy() for part in linear.parameters())
    assert score(module) == plain_loop(lambda seen: np.clip(weight @ seen + bias, -1, 1))
    assert module.training


def test_sampling_follows_the_models_distribution_and_repeats():
    model = trained()
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.zero_()  # a standard normal, whatever it sees
    rng = np.random.default_rng(0)
    wanted = evaluate(lambda seen: rng.standard_normal((len(seen), 1)), ID, 200, horizon=20)
    first, second, mode = (
        evaluate(model, ID, 200, horizon=20, deterministic=one) for one in (False, False, True)
    )
    assert first == second
    assert first.rho_error == pytest.approx(wanted.rho_error, abs=0.02)
    assert first.fallback_rate == pytest.approx(wanted.fallback_rate, abs=0.01)
    assert first.se != mode.se


def test_the_benchmark_takes_the_same_arguments(tmp_path):
    from dis_agents.benchmark.measures import Trials, measure_baselines
    from dis_agents.runs.folder import write_json

    baselines = measure_baselines(ID, EPISODES, {"horizon": HORIZON}, Trials()) | {"sha256": None}
    write_json(tmp_path / "baselines" / "SingleStream-v0.json", baselines)

    def wrap(env):
        return wrappers.RescaleAction(env, 0, 1)

    live = trained(wrap, VecNormalize)
    model, normalizer = reloaded(live, tmp_path), live.get_vec_normalize_env()
    with pytest.raises(InputError, match="RescaleAction"):
        dis_agents.add_to_benchmark(tmp_path, "mine", model, ID)
    dis_agents.add_to_benchmark(tmp_path, "mine", model, ID, wrapper=wrap, vec_normalize=normalizer)
    (file,) = tmp_path.glob("runs/*.json")
    true = plain_loop(acting(model, normalizer.normalize_obs), wrap).expected.mean()
    assert json.loads(file.read_text())["score"]["se"] == pytest.approx(true, rel=1e-4)
