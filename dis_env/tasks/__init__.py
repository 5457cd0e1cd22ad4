"""Our tasks, one in each file. `__all__` also has all that a task of your own needs from `core`."""

from dis_env._utils.arrays import namespace
from dis_env.channels.sampler import Sampler
from dis_env.core.affordable import affordable_rho
from dis_env.core.features import join, log_scale
from dis_env.core.layout import Entries
from dis_env.core.moment import Moment
from dis_env.core.parts import Bars, Map, Oracle, Parts, Picture, Places, Summary, Units, Users
from dis_env.core.records import SPECTRAL_EFFICIENCY as SPECTRAL_EFFICIENCY
from dis_env.core.records import Channels, Controls, Decision, Measure, Outcome
from dis_env.core.records import map_record as map_record
from dis_env.core.registry import DEFAULT_ENV_ID as DEFAULT_ENV_ID
from dis_env.core.registry import TASKS as TASKS
from dis_env.core.registry import all_settings as all_settings
from dis_env.core.registry import file_stem as file_stem
from dis_env.core.registry import known_id as known_id
from dis_env.core.registry import make_task as make_task
from dis_env.core.registry import register
from dis_env.core.spaces import announce as announce
from dis_env.core.spaces import first_moment as first_moment
from dis_env.core.spaces import has_future as has_future
from dis_env.core.spaces import observation_size as observation_size
from dis_env.core.spaces import spaces as spaces
from dis_env.core.task import Task
from dis_env.phy.hetnet import Sent
from dis_env.phy.steering import Steered, efficiency, steer
from dis_env.tasks.catalogue import NETWORK_IDS as NETWORK_IDS
from dis_env.tasks.catalogue import parent_id as parent_id
from dis_env.tasks.link.equal_power import EqualPower
from dis_env.tasks.networks.fair_hetnet import FairHetNet
from dis_env.tasks.networks.hetnet import HetNet, PracticalHetNet
from dis_env.tasks.networks.power_control import HexPowerControl, PowerControl
from dis_env.tasks.networks.records import Deployment, Fading
from dis_env.tasks.networks.traffic import TrafficHetNet

__all__ = [
    "Bars",
    "Channels",
    "Controls",
    "Decision",
    "Deployment",
    "Entries",
    "EqualPower",
    "Fading",
    "FairHetNet",
    "HetNet",
    "HexPowerControl",
    "Map",
    "Measure",
    "Moment",
    "Oracle",
    "Outcome",
    "Parts",
    "Picture",
    "Places",
    "PowerControl",
    "PracticalHetNet",
    "Sampler",
    "Sent",
    "Steered",
    "Summary",
    "Task",
    "TrafficHetNet",
    "Units",
    "Users",
    "affordable_rho",
    "efficiency",
    "join",
    "log_scale",
    "namespace",
    "register",
    "steer",
]
