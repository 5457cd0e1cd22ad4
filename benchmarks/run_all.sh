#!/bin/sh
# Every run of the benchmark but the stock track's. Run again, it skips what is done.
set -eu
out=${1:-benchmarks/results}

run() {
  folder=$1 seeds=$2 names=$3
  shift 3
  ids=$(for name in $names; do echo "DIS/$name-v0"; done)
  dis-env benchmark --out "$out/$folder" --seeds "$seeds" --env-ids $ids "$@"
}
equal="SingleStream MultiInterference MultiStream"

run . 5 "JointPower DelayedCSI PowerBudget Network MMSEReceiver"
run . 5 "$equal HetNet FairHetNet" --algos ppo gradient
run . 3 "$equal HetNet FairHetNet" --algos sac
run local 5 HetNet --observation local --algos gradient
run local 3 HetNet --observation local --algos ppo sac
run networks 3 "PracticalHetNet TrafficHetNet PowerControl HexPowerControl"
run networks-local 3 "PracticalHetNet TrafficHetNet HexPowerControl" --observation local
run csi 3 "$equal" --observation csi
run plain 3 "SingleStream MultiStream JointPower" --plain --algos sac
run plain 3 "SingleStream MultiStream JointPower" --plain --algos ppo \
  --hyperparameters constant_rate=false
