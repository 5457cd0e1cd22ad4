import sys

import pytest

from dis_env._utils import progress
from dis_env._utils.progress import Progress


@pytest.fixture
def work(monkeypatch):
    """Work of one step a second, on a clock of our own."""
    clock = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: clock[0])

    def run(steps, **options):
        with Progress(steps, "steps", **options) as shown:
            shown.status("going well")
            while shown.done < steps:
                clock[0] += 1
                shown.advance()

    return run


def test_a_log_gets_a_line_every_half_minute_and_one_at_the_end(work, capsys):
    work(1090, label="PPO", done=1000)
    assert capsys.readouterr() == (
        "",
        "PPO: 94%, 1,030 of 1,090 steps [00:30<01:00], going well\n"
        "PPO: 97%, 1,060 of 1,090 steps [01:00<00:30], going well\n"
        "PPO: 100%, 1,090 of 1,090 steps [01:30<00:00], going well\n",
    )


def test_a_terminal_gets_a_bar(work, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    work(90)
    shown = capsys.readouterr().err
    assert "\r100%|" in shown and shown.count("\n") == 1


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize("options", [{"quiet": True}, {"delay": 1000}])
def test_quiet_or_quick_work_shows_nothing(work, capsys, monkeypatch, terminal, options):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    work(90, **options)
    assert capsys.readouterr() == ("", "")


def test_work_that_outlasts_the_delay_shows(work, capsys):
    work(5, delay=3)
    assert capsys.readouterr().err.startswith("100%, 5 of 5 steps")
