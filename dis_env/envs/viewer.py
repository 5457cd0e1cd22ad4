"""What an environment keeps in order to render its last step."""

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.core.moment import Moment
from dis_env.core.records import Decision, map_record
from dis_env.envs.episodes import Episodes

RENDERING = {"render_modes": ["rgb_array", "human"], "render_fps": 2}


class Viewer:
    def __init__(self, episodes: Episodes, mode: str) -> None:
        self._episodes = episodes
        self._human = checks.choice("render_mode", mode, ("rgb_array", "human")) == "human"
        self._played: tuple[Moment, Decision] | None = None
        self._window: str | None = None

    def before_step(self, decision: Decision) -> None:
        self._played = self._episodes.lasting_moment(), decision

    def after_change(self) -> None:
        """The human mode shows each reset and step unasked. A batch shows its first row."""
        if self._human:
            from dis_env.rendering.window import show_frame

            self._window = self._window or f"dis-env {id(self):x}"
            show_frame(self._window, self._frame(0), 0.3)

    def frames(self) -> tuple[Array, ...] | None:
        if self._human:
            self.after_change()
            return None
        return tuple(map(self._frame, range(self._episodes.copies)))

    def close(self) -> None:
        if self._window:
            from dis_env.rendering.window import close_window

            close_window(self._window)

    def _frame(self, copy: int) -> Array:
        from dis_env.rendering.frame import draw_frame

        rows = np.array([copy])
        coming = self._episodes.now.take(rows)
        if coming.time == 0 or self._played is None:
            return draw_frame(coming, None)
        played, decision = self._played
        return draw_frame(played.take(rows), map_record(lambda array: array[rows], decision))
