"""An argument of the wrong kind, or one given twice, gets our error."""

import numpy as np
import pytest

import dis_agents
from dis_env import InputError

ID = "DIS/SingleStream-v0"


class Key:
    """A stand-in for a typed JAX key, which has no axes and no number."""

    shape = ()

    def item(self):
        raise NotImplementedError

    def __array__(self, *_, **__):
        raise TypeError("A key cannot be converted to an array.")


WRONG = [Key(), np.array([0, 42], np.uint32), object(), [[], 1], {1: 2}, b"x", 1j]
TRAIN = "env_id algo steps seed out init_from device hyperparameters plain module callback"
TRAIN += " checkpoints test episodes resume overwrite quiet threads horizon"
CALLS = {
    **{f"train {n}": lambda x, _, n=n: dis_agents.train(**{n: x}) for n in TRAIN.split()},
    **{
        f"hyperparameter {n}": lambda x, _, n=n: dis_agents.train(hyperparameters={n: x})
        for n in ("architecture", "variants", "own_actor", "ent_coef", "share_weights", "gamma")
    },
    "plain architecture": lambda x, _: dis_agents.train(
        plain=True, hyperparameters={"architecture": x}
    ),
    "variant": lambda x, _: dis_agents.train(hyperparameters={"variants": [{"horizon": x}]}),
    "load": lambda x, _: dis_agents.load(x),
    "pretrained id": lambda x, _: dis_agents.pretrained(x),
    "pretrained algo": lambda x, _: dis_agents.pretrained(ID, x),
    "pretrained observation": lambda x, _: dis_agents.pretrained(ID, observation=x),
    "call": lambda x, policy: policy(x),
    "deterministic": lambda x, policy: policy.predict(np.ones(4), deterministic=x),
    "fitted_to": lambda x, policy: policy.fitted_to(x),
    "has_seen": lambda x, policy: policy.has_seen(x),
    "save": lambda x, policy: policy.save(x),
    "export": lambda x, policy: policy.export(x),
    "export overwrite": lambda x, policy: policy.export("agent.mat", overwrite=x),
    "export setting": lambda x, policy: policy.export("agent.mat", streams=x),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_an_argument_of_the_wrong_kind(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    policy = dis_agents.pretrained(ID)
    for value in WRONG:
        with pytest.raises(InputError):
            call(value, policy)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "words",
    [
        "--inr-db 1 --inr_db 2",
        "--inr-db=1 --inr-db 2",
        "--normalize --no-normalize",
        "--hyperparameters gamma=0 Gamma=1",
        "--hyperparameters n_envs=2 --hyperparameters n-envs=4",
        "--geometry noise_dbm=-90 --geometry NOISE_DBM=-80",
    ],
)
def test_a_flag_or_its_key_given_twice(words, refusal):
    assert "twice" in refusal("train", *words.split())


@pytest.mark.parametrize(
    "text",
    [
        "seed = 1\nseed = 2",
        "inr_db = 1\nINR-dB = 2",
        "[hyperparameters]\ngamma = 0\nGamma = 1",
        "[geometry]\nnoise_dbm = -90\n[Geometry]\npico_power_dbm = 20",
        "[hyperparameters]\nvariants = [{inr_db = 1, inr-db = 2}]",
        "[hyperparameters]\nvariants = [{inr_db = 1, inr_db = 2}]",
    ],
)
def test_a_key_given_twice_in_a_config(text, refusal, tmp_path):
    (tmp_path / "a.toml").write_text(text)
    line = refusal("train", "--config", tmp_path / "a.toml")
    assert any(cause in line for cause in ("twice", "Cannot overwrite", "Duplicate"))


def test_a_hyperparameter_given_twice_in_python():
    with pytest.raises(InputError, match="twice"):
        dis_agents.train(checkpoints=2, hyperparameters={"checkpoints": 3})
    with pytest.raises(InputError, match="Did you mean 'gamma'"):
        dis_agents.train(hyperparameters={"gamma": 0, "Gamma": 1})
