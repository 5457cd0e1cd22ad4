"""Where torch computes."""

from dis_env import InputError, checks


def check_device(device: object) -> str:
    """The device's name, once a sum has been done there. SB3 would use the CPU in silence."""
    if (name := str(device)) == "cpu":
        return name
    import torch

    if name == "auto":
        return "cuda" if torch.cuda.is_available() else "cpu"

    try:
        (torch.ones(1, device=name) + 1).cpu()
    except (AssertionError, ImportError, RuntimeError) as error:
        reason = str(error).splitlines()[0].split(". ")[0]
        raise InputError(
            f"torch cannot use the device {checks.show(name)} here ({reason}); use cpu, or a "
            "device that this machine and this build of torch both have."
        ) from None
    return name
