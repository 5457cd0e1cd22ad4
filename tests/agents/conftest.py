from unittest import mock

import pytest

from dis_agents.cli import main


@pytest.fixture
def cli(capsys):
    """Run a command, and return what it printed."""

    def run(*arguments):
        main([str(argument) for argument in arguments])
        return capsys.readouterr().out

    return run


@pytest.fixture
def refusal(capsys):
    """Run a command that must fail with one line, and return that line."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        assert stop.value.code == 2
        (line,) = capsys.readouterr().err.splitlines()
        return line

    return run


@pytest.fixture(scope="session")
def benchmark_here():
    """Run `dis-env benchmark` with its jobs in this process, since a worker is slow to start."""

    def in_turn(jobs, workers):
        return ((name, job()) for name, job in jobs.items())

    def run(*arguments):
        with mock.patch("dis_agents.benchmark.workers.on_processes", in_turn):
            main(["benchmark", *map(str, arguments)])

    return run


@pytest.fixture(scope="session")
def small():
    """Flags for a run of a second or two."""
    flags = "--steps 3200 --episodes 8 --horizon 10 --hyperparameters n_envs=16 batch_size=64"
    return [*flags.split(), "validation_episodes=4"]


@pytest.fixture(scope="session")
def run_folder(tmp_path_factory, small):
    folder = tmp_path_factory.mktemp("runs") / "ppo"
    main(["train", "--out", str(folder), *small, "architecture=stream-mlp"])
    return folder
