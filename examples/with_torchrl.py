"""TorchRL's PPO loss on the vector environment."""

import gymnasium as gym
import torch
import tyro
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule
from torchrl.envs import ExplorationType, GymWrapper
from torchrl.modules import MLP, ProbabilisticActor, TanhNormal, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import dis_env

ENV_ID, SETTINGS = "DIS/MultiStream-v0", {"inr_db": 10, "power_ratio": 1}


def main(steps: int = 300_000) -> None:
    torch.manual_seed(0)
    envs = gym.make_vec(ENV_ID, 256, autoreset_mode="SameStep", **SETTINGS)
    inputs, outputs = envs.single_observation_space.shape[0], envs.single_action_space.shape[0]
    env = GymWrapper(envs)
    env.set_seed(0)

    mean = MLP(inputs, outputs, num_cells=[64, 64])
    for layer, gain in zip(list(mean)[::2], (1.4, 1.4, 0.01), strict=True):
        torch.nn.init.orthogonal_(layer.weight, gain)
        torch.nn.init.zeros_(layer.bias)
    spread = AddStateIndependentNormalScale(outputs, init_value=-1.0)
    module = TensorDictModule(torch.nn.Sequential(mean, spread), ["observation"], ["loc", "scale"])
    actor = ProbabilisticActor(
        module,
        ["loc", "scale"],
        distribution_class=TanhNormal,
        return_log_prob=True,
        default_interaction_type=ExplorationType.RANDOM,
    )
    critic = ValueOperator(MLP(inputs, 1, num_cells=[64, 64]))
    advantage = GAE(gamma=0.0, lmbda=0.0, value_network=critic, average_gae=True, vectorized=False)
    ppo = ClipPPOLoss(actor, critic, entropy_bonus=False)
    optimizer = torch.optim.Adam(ppo.parameters(), 2e-3)

    current = env.reset()
    for _ in range(0, steps, 256 * 16):
        with torch.no_grad():
            rollout = []
            for _ in range(16):
                step, current = env.step_and_maybe_reset(actor(current))
                rollout.append(step)
            batch = advantage(torch.stack(rollout, 1)).reshape(-1)
        for rows in torch.cat([torch.randperm(len(batch)) for _ in range(4)]).split(512):
            losses = ppo(batch[rows])
            optimizer.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimizer.step()

    score = dis_env.evaluate(lambda seen: mean(torch.from_numpy(seen)).tanh(), ENV_ID, **SETTINGS)
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
