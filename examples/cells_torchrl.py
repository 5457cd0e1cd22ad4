"""TorchRL's MAPPO through PettingZoo: one actor in every cell, and a critic of the whole state."""

import warnings

import torch
import tyro
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule, TensorDictSequential
from torchrl.envs import ExplorationType, PettingZooWrapper
from torchrl.modules import MLP, IndependentNormal, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss

import dis_env

ENV_ID = "DIS/HetNet-v0"
SETTINGS = {"action": "affordable", "observation": "local", "horizon": 10}
BATCH = 100
ROWS, VIEW, LOC, SCALE, VALUE, TARGET, ADVANTAGE = (
    ("cell", name)
    for name in ("observation", "view", "loc", "scale", "value", "target", "advantage")
)


def critics_view(rows, state):
    """Each cell's row, followed by the state."""
    return torch.cat([rows, state[:, None].expand(-1, rows.shape[1], -1)], dim=-1)


def main(steps: int = 3000, episodes: int = 500, split: str = "test") -> None:
    torch.manual_seed(0)
    warnings.filterwarnings("ignore", "PettingZoo in TorchRL is tested")
    cells = dis_env.parallel_env(ENV_ID, reward="difference", **SETTINGS)
    env = PettingZooWrapper(cells, return_state=True, categorical_actions=False)
    env.set_seed(0)

    inputs = cells.observation_space("cell_0").shape[0]
    mean = MLP(inputs, 2, num_cells=[64, 64], activation_class=torch.nn.ReLU)
    torch.nn.init.zeros_(mean[-1].weight)
    spread = AddStateIndependentNormalScale(2, init_value=-0.5)
    actor = ProbabilisticActor(
        TensorDictModule(torch.nn.Sequential(mean, spread), [ROWS], [LOC, SCALE]),
        {"loc": LOC, "scale": SCALE},
        [env.action_key],
        distribution_class=IndependentNormal,
        return_log_prob=True,
        default_interaction_type=ExplorationType.RANDOM,
    )
    value = MLP(inputs + cells.state_space.shape[0], 1, num_cells=[64, 64])
    critic = TensorDictSequential(
        TensorDictModule(critics_view, [ROWS, "state"], [VIEW]),
        TensorDictModule(value, [VIEW], [VALUE]),
    )
    ppo = ClipPPOLoss(actor, critic, entropy_bonus=False)
    ppo.set_keys(action=env.action_key, sample_log_prob=actor.log_prob_keys[0], value=VALUE)
    ppo.set_keys(value_target=TARGET, advantage=ADVANTAGE)
    optimizer = torch.optim.Adam(ppo.parameters(), 3e-3)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0.1, steps // BATCH)

    for _ in range(0, steps, BATCH):
        with torch.no_grad():
            batch = critic(env.rollout(BATCH, actor, break_when_any_done=False))
            # No action changes the next block, so a cell's return is its reward.
            batch[TARGET] = batch["next", "cell", "reward"]
            surprise = batch[TARGET] - batch[VALUE]
            batch[ADVANTAGE] = surprise / surprise.std()
        batch = batch.exclude("next")
        for rows in torch.cat([torch.randperm(BATCH) for _ in range(4)]).split(50):
            losses = ppo(batch[rows])
            optimizer.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimizer.step()
        schedule.step()

    score, paper = (
        dis_env.evaluate(one, ENV_ID, episodes, split=split, **SETTINGS) for one in (mean, "paper")
    )
    gain, (low, high) = score.gain_over(paper)
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")
    print(f"gain over the paper's method {gain:.2f} ({low:.2f} to {high:.2f}) bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
