"""The names of the entries, against values that are computed from the channels."""

import re
import tracemalloc
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import dis_env
from dis_env import ENV_IDS, InputError, as_graph
from dis_env.tasks import TASKS, Controls, Entries, EqualPower, HetNet, join, namespace

SIZES = {"streams": 2, "interferences": 3, "antennas": 3, "macro_antennas": 4}
LINK_IDS = [i for i in ENV_IDS if not re.search("Net|Control", i)]


def named(env_id, **settings):
    """An environment after two steps, and its observation by name."""
    env = gym.make(env_id, **settings).unwrapped
    env.reset(seed=1)
    for _ in range(2):
        seen = env.step(np.full(env.action_space.shape, -0.5))[0]
    return env, dict(zip(env.task.observation_names, seen, strict=True))


def assert_logarithm(value, power):
    assert value == pytest.approx(np.log10(power) / 2, abs=1e-5)


def assert_matrix(seen, prefix, matrix):
    owner, _, name = prefix.rpartition(" ")
    for (row, column), entry in np.ndenumerate(matrix):
        real, imaginary = (f"{owner} {part} {name}[{row}, {column}]" for part in ("Re", "Im"))
        assert seen[real.strip()] + 1j * seen[imaginary.strip()] == pytest.approx(entry, abs=1e-5)


@pytest.mark.parametrize(
    ("env_id", "observation"), [(i, kind) for i in ENV_IDS for kind in TASKS[i].task.observations]
)
def test_every_entry_has_a_name_of_its_own(env_id, observation):
    env, seen = named(env_id, observation=observation)
    assert (len(seen),) == env.observation_space.shape
    assert (len(set(env.task.action_names)),) == env.action_space.shape
    assert not any(re.fullmatch(r"\w+ \d+", name) for name in [*seen, *env.task.action_names])


@pytest.mark.parametrize("env_id", LINK_IDS)
def test_the_entries_of_a_link(env_id):
    env, seen = named(env_id, **SIZES)
    link = env.link
    u, singular, _ = np.linalg.svd(link.h0)
    beams = np.linalg.svd(link.h1)[2].conj().T
    powers = abs(u.conj().T @ link.h10 @ beams)[:2, :3] ** 2 * link.macro_power / 3
    for m, snr in enumerate(singular[:2] ** 2 * link.pico_power / 2):
        total = powers[m].sum()
        assert_logarithm(seen[f"stream {m}: L(signal)"], snr)
        assert_logarithm(seen[f"stream {m}: L(interference)"], total)
        assert_logarithm(seen[f"stream {m}: L(signal/interference)"], snr / total)
        assert_logarithm(seen[f"stream {m}: L(signal/(1 + interference))"], snr / (1 + total))
        for n in range(3):
            assert_logarithm(seen[f"stream {m}, interference {n}: L(power)"], powers[m, n])
    _, raw = named(env_id, observation="csi", **SIZES)
    for name in ("h0", "h1", "h10"):
        assert_matrix(raw, name, getattr(link, name))
    assert_logarithm(raw["L(P0)"], link.pico_power)
    assert_logarithm(raw["L(P1)"], link.macro_power)


def test_what_the_other_links_add():
    env, seen = named("DIS/PowerBudget-v0", horizon=10)  # it has spent P0 twice
    assert seen["share of the blocks left"] == seen["share of the energy left"] == np.float32(0.8)
    env, seen = named("DIS/PowerBudget-v0", horizon=10, peak_power=8)
    assert seen["share of the energy left"] == pytest.approx(0.6)
    assert seen["ln((1 + energy left)/(1 + blocks left))"] == pytest.approx(np.log(7 / 9))
    assert_logarithm(seen["L(1 + blocks left)"], 9)
    env, seen = named("DIS/DelayedCSI-v0", csi_correlation=0.6, inr_db=10)
    assert seen["CSI correlation"] == pytest.approx(0.6)
    assert_logarithm(seen["L(unknown power)"], 6.4)
    env, seen = named("DIS/MMSEReceiver-v0", **SIZES)
    for m, sinr in enumerate(env.step(-np.ones(6))[4]["sinr"]):
        assert_logarithm(seen[f"stream {m}: L(unsteered SINR)"], sinr)


@pytest.mark.parametrize("env_id", ["DIS/Network-v0", "DIS/HetNet-v0"])
def test_the_entries_of_a_network(env_id):
    env, seen = named(env_id, cells=3, pico_antennas=3)
    link, cross = env.link, env.state["cross_channels"]
    u, _, vh = np.linalg.svd(link.h0)
    raw = named(env_id, cells=3, pico_antennas=3, observation="csi")[1]
    for k, j in (1, 0), (2, 0), (2, 1):
        pair, path = f"cell {k}, from cell {j}:", u[k, :, 0].conj() @ cross[k, j] @ vh[j, 0].conj()
        if env_id == "DIS/HetNet-v0":
            assert_logarithm(seen[f"{pair} L(path)"], abs(path) ** 2)
            assert_matrix(raw, f"{pair} H", cross[k, j] / 10.0 ** raw[f"{pair} L(mean path)"])
        else:
            assert_logarithm(seen[f"{pair} L(path)"], abs(path) ** 2 * link.pico_power.flat[0])
            assert_matrix(raw, f"{pair} H", cross[k, j])
        assert seen[f"{pair} cos"] ** 2 + seen[f"{pair} sin"] ** 2 == pytest.approx(1, abs=1e-5)
        assert_logarithm(seen[f"cell {k}: L(macro)"], link.interference[k].item())
        assert_matrix(raw, f"cell {k}: h10", link.h10[k])


def test_the_entries_of_a_local_row():
    env = gym.make("DIS/PowerControl-v0", links=5, observation="local").unwrapped
    env.reset(seed=0)
    before = env.state["gains"] * (1 - np.eye(5))
    seen = dict(zip(env.task.observation_names, env.step(np.ones(5))[0], strict=True))
    for k in range(5):
        assert_logarithm(seen[f"link {k}: L(signal)"], env.state["gains"][k, k])
        assert_logarithm(seen[f"link {k}: interferer 1: L(path from)"], before[k].max())
        assert_logarithm(seen[f"link {k}: victim 2: L(path to)"], np.sort(before[:, k])[-2])


@pytest.mark.parametrize(
    ("env_id", "settings", "name", "key", "place"),
    [
        ("DIS/JointPower-v0", SIZES, "stream 1: power", "shares", 1),
        ("DIS/MultiStream-v0", SIZES, "stream 1, interference 0: rho", "rho", 3),
        ("DIS/PowerBudget-v0", {}, "power", "power", 0),
        ("DIS/HetNet-v0", {}, "cell 5: power", "power_fractions", 5),
        ("DIS/PowerControl-v0", {}, "link 3: power", "power_fractions", 3),
    ],
)
def test_an_action_changes_what_it_is_named_for(env_id, settings, name, key, place):
    env, _ = named(env_id, **settings)
    action = np.where(np.array(env.task.action_names) == name, -0.99, -1)
    assert np.flatnonzero(env.step(action)[4][key]).tolist() == [place]


class Longer(HetNet):
    def observe_memory(self, observation, block, memory):
        return namespace(observation).concat([observation, observation[:, :2]], axis=1)


def test_entries_that_are_not_declared_are_numbered_and_common(register):
    env, seen = named(register(Longer), cells=2)
    assert list(seen)[-3:] == ["cell 1, from cell 0: sin", "observation 18", "observation 19"]
    assert as_graph(env, np.arange(20)).common.tolist() == [18, 19]
    env, seen = named("Mine/Task-v0", cells=2, observation="local")
    assert next(iter(seen)) == "observation 0" and env.task.parts.units is None


def test_one_rho_for_each_stream_keeps_the_names_and_has_no_units(register):
    class Tied(EqualPower):
        controls = Controls((2, 1))

        def play(self, block, decision, memory):
            return super().play(block, decision._replace(rho=decision.rho.repeat(3, -1)), memory)

        def declare(self):
            return replace(super().declare(), oracle=None)

    env, seen = named(register(Tied), **SIZES)
    assert "stream 1, interference 2: L(power)" in seen and env.task.parts.units is None


def test_another_observe_does_not_take_its_parents_names(register):
    class Reversed(EqualPower):
        def observe(self, channels, block):
            return join(super().observe(channels, block)[..., ::-1])

    assert list(named(register(Reversed))[1]) == [f"observation {i}" for i in range(4)]


@pytest.mark.parametrize(
    ("added", "message"),
    [
        (Entries(["L(signal)"], range(2)), "two entries of one name|a name twice"),
        (Entries(["one", "other"], [0]), "the same names"),
        (Entries(["one"], [1, 2]), "numbered from 0 to 1"),
        (Entries(["a", "b", "c"]), "its layout has 21 entries, and observes 20"),
    ],
)
def test_a_wrong_layout_is_refused(added, message, register):
    class Wrong(Longer):
        def observation_layout(self):
            return [*super().observation_layout(), added]

    with pytest.raises(InputError, match=message):
        dis_env.check_task(register(Wrong), cells=2, horizon=2)


def test_the_units_of_a_large_network_take_little_memory():
    env = gym.make("DIS/FairHetNet-v0", cells=128).unwrapped
    tracemalloc.start()
    graph = as_graph(env, np.zeros(env.observation_space.shape))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert graph.edges.shape == (128, 128, 3) and peak < 20e6
