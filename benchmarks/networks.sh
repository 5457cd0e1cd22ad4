#!/bin/sh
# The benchmark's runs on the practical network, traffic and power control. Run again, it skips what is done.
set -eu
out=${1:-benchmarks/results}

central() { dis-env benchmark --seeds 3 --out "$out/networks" "$@"; }
alone() { dis-env benchmark --seeds 3 --out "$out/networks-local" --observation local "$@"; }
central --env-ids DIS/PracticalHetNet-v0 DIS/TrafficHetNet-v0
central --env-ids DIS/PowerControl-v0 --algos gradient ppo
alone --env-ids DIS/PracticalHetNet-v0 DIS/TrafficHetNet-v0
alone --env-ids DIS/HexPowerControl-v0 --algos gradient

ahead() {
  algo=$1 name=$2
  shift 2
  dis-env benchmark --seeds 1 --out "$out/networks" --env-ids DIS/TrafficHetNet-v0 --algos "$algo" \
    --name "$name" "$@"
}
ahead ppo "PPO, discount 0.5" --hyperparameters gamma=0.5 gae_lambda=0.5 critic_layers=32,32
short="--steps 409600 --hyperparameters checkpoints=4 actor_layers=32,32,32,32"
ahead gradient "Gradient, 1 block" $short memory_penalty=0
ahead gradient "Gradient, 1 block and a price on the queues" $short
ahead gradient "Gradient, 4 blocks" $short memory_penalty=0 unroll=4 batch_size=512
