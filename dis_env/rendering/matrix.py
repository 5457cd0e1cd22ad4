"""One block of a network that has no places: its gains, and each link's power and SE."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dis_env._utils.arrays import to_db
from dis_env._utils.plotting import COLOURS, SE_LABEL, panels
from dis_env.core.moment import Moment
from dis_env.core.records import Decision


def matrix_figure(now: Moment, played: Decision | None) -> Figure:
    """One sub-environment's links. Before any step, they are at full power."""
    parts, outcome = now.task.parts, now.play(played or now.constant(0))
    assert parts.picture.gains and parts.users
    se, noun = parts.users.se(outcome)[0], parts.picture.noun.capitalize()
    bars = {"Power used, as a fraction": (parts.users.power(outcome)[0], 1.0), SE_LABEL: (se, 8.0)}
    if parts.picture.bars:
        values, label, *_ = parts.picture.bars(now, outcome)
        bars[label] = values, 20.0
    figure, (matrix, *others) = panels(1 + len(bars), size=(4.2, 4))
    gains_db, edge = to_db(parts.picture.gains(now).clip(1e-3)), len(se) + 0.5
    image = matrix.imshow(gains_db, cmap="YlGnBu", extent=(0.5, edge, edge, 0.5))
    figure.colorbar(image, ax=matrix, fraction=0.045, label="Gain over the noise (dB)")
    matrix.set(xlabel="Transmitter", ylabel="Receiver")
    matrix.grid(False)
    matrix.yaxis.set_major_locator(MaxNLocator(integer=True))
    for axes, (label, (values, top)) in zip(others, bars.items(), strict=True):
        axes.bar(1 + np.arange(len(se)), values, color=COLOURS[0])
        axes.set(xlabel=noun, ylabel=label, ylim=(0, 1.05 * max(top, values.max())))
    for axes in (matrix, *others):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    state = f"sum SE {se.sum():.2f} bit/s/Hz" if played else "no step yet"
    figure.suptitle(f"Block {now.time + 1}: {state}", fontsize=12)
    return figure
