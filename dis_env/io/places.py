"""Moved to `dis_env.channels.layout`."""

from dis_env.channels.layout import check_layout, layout_doubts

__all__ = ["check_layout", "layout_doubts"]
