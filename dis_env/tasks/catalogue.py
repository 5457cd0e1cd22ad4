"""The ids that come with dis-env."""

from dis_env.core.inheritance import lineage
from dis_env.core.registry import TASKS, register
from dis_env.tasks.chain import Network
from dis_env.tasks.link.delayed_csi import DelayedCSI
from dis_env.tasks.link.equal_power import EqualPower
from dis_env.tasks.link.joint_power import JointPower
from dis_env.tasks.link.mmse_receiver import MMSEReceiver
from dis_env.tasks.link.power_budget import PowerBudget
from dis_env.tasks.networks.fair_hetnet import FairHetNet
from dis_env.tasks.networks.hetnet import HetNet, PracticalHetNet
from dis_env.tasks.networks.power_control import HexPowerControl, PowerControl
from dis_env.tasks.networks.stages import StagedNetwork
from dis_env.tasks.networks.traffic import TrafficHetNet

_PAPER_RATIOS = (0.1, 100)
register("DIS/SingleStream-v0", EqualPower, power_ratio=_PAPER_RATIOS)
register(
    "DIS/MultiInterference-v0", EqualPower, interferences=4, antennas=4, power_ratio=_PAPER_RATIOS
)
register("DIS/MultiStream-v0", EqualPower, streams=2, interferences=2, power_ratio=_PAPER_RATIOS)
register("DIS/JointPower-v0", JointPower, streams=4, interferences=4, antennas=4)
register("DIS/DelayedCSI-v0", DelayedCSI)
register("DIS/PowerBudget-v0", PowerBudget, inr_db=20, power_ratio=0.1)
register("DIS/Network-v0", Network)
register("DIS/MMSEReceiver-v0", MMSEReceiver, streams=2, interferences=2, antennas=4)
register("DIS/HetNet-v0", HetNet)
register("DIS/FairHetNet-v0", FairHetNet)
register("DIS/PowerControl-v0", PowerControl)
register("DIS/HexPowerControl-v0", HexPowerControl)
register("DIS/PracticalHetNet-v0", PracticalHetNet)
register("DIS/TrafficHetNet-v0", TrafficHetNet)

NETWORK_IDS: dict[type, str] = {
    kind: env_id for env_id, (kind, _) in TASKS.items() if issubclass(kind, StagedNetwork)
}


def parent_id(env_id: str) -> str:
    """The id of the network whose stages alone this id's class replaces, or else the id itself.

    That network's tuned hyperparameters hold for it.
    """
    kind = TASKS[env_id].task
    if kind in NETWORK_IDS:
        return env_id
    parents = (NETWORK_IDS[base] for base in lineage(kind, "declare") if base in NETWORK_IDS)
    return next(parents, env_id)
