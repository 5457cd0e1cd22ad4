"""TorchRL's PPO loss on the vector environment."""

import gymnasium as gym
import numpy as np
import torch
import tyro
from gymnasium.wrappers.vector import TransformReward
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule
from torchrl.envs import ExplorationType, GymWrapper
from torchrl.modules import MLP, ProbabilisticActor, TanhNormal, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import dis_env
from dis_env.wrappers.vector import SubtractBaseline

ENV_ID = "DIS/MultiStream-v0"


def main(steps: int = 400_000) -> None:
    torch.manual_seed(0)
    envs = gym.make_vec(ENV_ID, 1024, autoreset_mode="SameStep", action="affordable", group_size=8)
    envs = TransformReward(SubtractBaseline(envs), lambda rewards: np.arcsinh(rewards / 0.05))
    inputs, outputs = envs.single_observation_space.shape[0], envs.single_action_space.shape[0]
    envs.autoreset_mode = envs.unwrapped.autoreset_mode  # TorchRL asks the outermost wrapper
    env = GymWrapper(envs)
    env.set_seed(0)

    mean = MLP(inputs, outputs, num_cells=[64, 64], activation_class=torch.nn.ReLU)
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
    for _ in range(0, steps, envs.num_envs * 2):
        with torch.no_grad():
            rollout = []
            for _ in range(2):
                step, current = env.step_and_maybe_reset(actor(current))
                rollout.append(step)
            batch = advantage(torch.stack(rollout, 1)).reshape(-1)
        for rows in torch.cat([torch.randperm(len(batch)) for _ in range(2)]).split(512):
            losses = ppo(batch[rows])
            optimizer.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimizer.step()

    score = dis_env.evaluate(
        lambda seen: mean(torch.from_numpy(seen)).tanh(), ENV_ID, action="affordable"
    )
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
