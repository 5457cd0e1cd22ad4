"""A model's score is that of a plain loop over the environment that it trained under."""

import json
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize

import dis_agents
from dis_env import Evaluator, InputError, evaluate
from support import ROOT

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
def test_a_model_is_refused_until_it_has_the_wrapper_that_changed_its_spaces(line, tmp_path):
    wrap = eval(f"lambda env: {line}", dict(vars(wrappers)))
    live = trained(wrap, algorithm=WRAPPERS[line])
    for model in (live, reloaded(live, tmp_path)):
        with pytest.raises(InputError, match="wrapper="):
            score(model, vec_normalize=False)
        assert score(model, wrapper=wrap, vec_normalize=False) == plain_loop(acting(model), wrap)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_vec_normalize_is_applied_or_asked_for(algorithm, tmp_path):
    live = trained(None, VecNormalize, algorithm)
    normalizer = live.get_vec_normalize_env()
    normalizer.save(tmp_path / "vecnormalize.pkl")
    count, loaded = normalizer.obs_rms.count, reloaded(live, tmp_path)
    true = plain_loop(acting(live, normalizer.normalize_obs))
    assert score(live) == true and normalizer.obs_rms.count == count
    assert score(loaded, vec_normalize=tmp_path / "vecnormalize.pkl") == true
    assert score(loaded, vec_normalize=False) != true
    for model in (loaded, algorithm.load(tmp_path / "model.zip", gym.make(ID))):
        with pytest.raises(InputError, match=r'vec_normalize="vecnormalize\.pkl"'):
            score(model)


def test_without_a_normaliser_only_a_loaded_off_policy_model_must_say_so(tmp_path):
    ppo, sac = trained(), trained(algorithm=SAC)
    for model in (ppo, reloaded(ppo, tmp_path), sac):
        assert score(model) == plain_loop(acting(model))
    loaded = reloaded(sac, tmp_path)
    with pytest.raises(InputError, match="vec_normalize=False"):
        score(loaded)
    assert score(loaded, vec_normalize=False) == plain_loop(acting(sac))


def test_our_own_off_policy_model_needs_no_word_on_a_normaliser():
    folder = ROOT / "tests" / "released" / "42289b9" / "stored" / "sac"
    policy, model = dis_agents.load(folder), SAC.load(folder / "model.zip")
    evaluator = Evaluator(policy.env_id, EPISODES, **policy.settings)
    assert evaluator.score(model).se == pytest.approx(evaluator.score(policy).se, rel=1e-4)


class Negate(gym.Wrapper):
    def step(self, action):
        return self.env.step(-action)


def negate(env):
    return wrappers.TransformAction(env, np.negative, env.action_space)


@pytest.mark.parametrize(("wrap", "name"), [(Negate, "Negate"), (negate, "TransformAction")])
def test_a_live_model_is_refused_without_a_wrapper_that_leaves_the_spaces_alone(wrap, name):
    model = trained(wrap)
    with pytest.raises(InputError, match=name):
        score(model)
    assert score(model, wrapper=wrap) == plain_loop(acting(model), wrap)
    assert score(model, wrapper=[]) == plain_loop(acting(model))


def test_a_live_model_is_refused_with_only_some_of_its_wrappers():
    model = trained(lambda env: wrappers.FrameStackObservation(negate(env), 2))
    with pytest.raises(InputError, match="trained under TransformAction;"):
        score(model, wrapper=lambda env: wrappers.FrameStackObservation(env, 2))


def test_a_wrapper_in_another_process_is_missed_too():
    envs = SubprocVecEnv([lambda: Negate(gym.make(ID))], start_method="fork")
    try:
        with pytest.raises(InputError, match="trained under Negate;"):
            score(PPO("MlpPolicy", envs))
    finally:
        envs.close()


def test_wrappers_of_rewards_and_statistics_need_not_be_given():
    class Halved(gym.RewardWrapper):
        def reward(self, reward):
            return reward / 2

    def wrap(env):
        env = wrappers.RecordEpisodeStatistics(wrappers.TimeLimit(env, 7), stats_key="own")
        return Halved(wrappers.NormalizeReward(env))

    model = trained(wrap)
    assert score(model) == plain_loop(acting(model))


def test_gymnasiums_normalizer_keeps_the_statistics_of_training():
    model = trained(wrappers.NormalizeObservation)
    statistics = model.get_env().get_attr("obs_rms")[0]
    act = acting(model, lambda seen: (seen - statistics.mean) / np.sqrt(statistics.var + 1e-8))
    assert score(model, wrapper=wrappers.NormalizeObservation) == plain_loop(act)


def test_gymnasiums_wrappers_stand_in_for_vec_frame_stack():
    model = trained(None, lambda envs: VecFrameStack(envs, 2))
    with pytest.raises(InputError, match="VecFrameStack"):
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
        ({"wrapper": Reseeding}, "changed the episodes"),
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


def test_a_dqn_explores_repeatably_and_keeps_its_own_generator():
    def wrap(env):
        return wrappers.DiscretizeAction(env, 11)

    model = trained(wrap, algorithm=DQN)
    model.exploration_rate = 1.0
    state = model.action_space.np_random.bit_generator.state
    first = score(model, wrapper=wrap, deterministic=False)
    assert model.action_space.np_random.bit_generator.state == state
    model.action_space.sample()
    np.testing.assert_array_equal(score(model, wrapper=wrap, deterministic=False), first)


def test_the_benchmark_takes_the_same_arguments(tmp_path):
    def wrap(env):
        return wrappers.RescaleAction(env, 0, 1)

    live = trained(wrap, VecNormalize)
    model, normalizer = reloaded(live, tmp_path), live.get_vec_normalize_env()
    add = partial(
        dis_agents.add_to_benchmark, tmp_path, "mine", model, ID, episodes=EPISODES, horizon=HORIZON
    )
    with pytest.raises(InputError, match="wrapper="):
        add(vec_normalize=normalizer)
    add(wrapper=wrap, vec_normalize=normalizer)
    (file,) = tmp_path.glob("runs/*.json")
    true = plain_loop(acting(model, normalizer.normalize_obs), wrap).expected.mean()
    assert json.loads(file.read_text())["score"]["se"] == pytest.approx(true, rel=1e-4)


def test_a_normaliser_with_empty_statistics_is_refused():
    with pytest.raises(InputError, match="empty statistics"):
        score(lambda seen: seen[:, :1], wrapper=wrappers.NormalizeObservation)
