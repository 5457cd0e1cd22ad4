"""From the `channels` setting to a source."""

from dis_env.channels.fading import DrawnFading
from dis_env.channels.recorded import Recorded
from dis_env.channels.recording import Request, read_recording
from dis_env.channels.simulated import Simulated
from dis_env.channels.source import ChannelSource
from dis_env.channels.user_data import warnings_as_errors
from dis_env.checks import InputError
from dis_env.scenario import FADING, READING, Antennas, Scenario, is_rayleigh


def open_channels(scenario: Scenario) -> ChannelSource:
    """A source with enough antennas for the scenario's streams."""
    channels, asked = scenario.channels, scenario.asked_antennas()
    request = {name: getattr(scenario, name) for name in READING}
    request["variables"] = scenario.variables_for("channels")
    given = " and ".join(name for name, value in request.items() if value)
    source: ChannelSource
    if is_rayleigh(channels):
        antennas = Antennas(**{end: count or 2 for end, count in asked.items()})
        source = DrawnFading(antennas, **{name: getattr(scenario, name) for name in FADING})
        source.antennas.check_streams(scenario.streams, scenario.interferences)
        if given:
            unread = f"Rayleigh channels are not read, so {given} can change nothing"
            warning = f"{unread}; give your file as channels, or drop {given}."
            source.notes = tuple(warnings_as_errors([warning], scenario.as_is))
        return source
    try:
        if callable(channels):
            if given:
                raise InputError(
                    f"{given}: that is for files and arrays; leave it out, and let draw return "
                    "h0, h1 and h10, each (blocks, rx, tx)."
                )
            source = Simulated(channels, scenario)
        else:
            recording = read_recording(channels, Request(**request, as_is=scenario.as_is))
            source = Recorded(recording, scenario)
        for end, count in source.antennas._asdict().items():
            if asked[end] not in (None, count):
                raise InputError(
                    f"the data has {end}_antennas={count}, not {asked[end]}; antenna counts come "
                    "from the data, so drop that setting."
                )
        source.antennas.check_streams(scenario.streams, scenario.interferences)
    except (InputError, OSError) as error:
        raise InputError(
            f"{channels if isinstance(channels, str) else 'channels'}: {error}"
        ) from None
    return source
