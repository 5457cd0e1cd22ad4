"""Showing frames on a screen."""

import logging

from matplotlib import pyplot

from dis_env._utils.arrays import Array


def show_frame(name: str, pixels: Array, seconds: float) -> None:
    new = not pyplot.fignum_exists(name)
    figure = pyplot.figure(
        name, figsize=(pixels.shape[1] / 80, pixels.shape[0] / 80) if new else None
    )
    figure.clear()
    axes = figure.add_axes((0, 0, 1, 1))
    axes.imshow(pixels)
    axes.set_axis_off()
    if figure.canvas.required_interactive_framework:
        pyplot.pause(seconds)
    elif new:
        logging.getLogger("dis_env").warning(
            "Matplotlib has no window system here, and shows nothing; use render_mode='rgb_array'."
        )


def close_window(name: str) -> None:
    pyplot.close(name)
