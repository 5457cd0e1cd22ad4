"""The version of everything that this package stores."""

from pathlib import Path

from dis_env import InputError, checks

FORMAT_VERSION = 1


def check_format(path: Path, version: object) -> None:
    if isinstance(version, bool) or version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {checks.show(version)}, and this release reads "
            f"{FORMAT_VERSION}; if a later release wrote it, upgrade dis-env."
        )
