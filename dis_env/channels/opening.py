"""From the `channels` setting to a source."""

from dis_env import checks
from dis_env.channels.fading import Rayleigh
from dis_env.channels.source import ChannelSource
from dis_env.scenario import Antennas, Scenario


def open_channels(scenario: Scenario) -> ChannelSource:
    checks.choice("channels", scenario.channels, ["rayleigh"])
    asked = scenario.asked_antennas()
    return Rayleigh(Antennas(**{end: count or 2 for end, count in asked.items()}))
