"""The same channels, saved in every way that users save them."""

import h5py
import numpy as np
import scipy.io

from dis_env import Scenario
from dis_env.channels import open_channels

PARTS = np.dtype([("real", "f8"), ("imag", "f8")])


def opened(channels, variables=None, axes=None, as_is=True):
    """The source as it is read, by default with no screening."""
    reading = {"variables": variables, "axes": axes, "as_is": as_is, "normalize": True}
    return open_channels(Scenario(channels=channels, split="all", **reading))


def blocks_of(channels, variables=None, axes=None):
    """The matrices by role, unscaled."""
    return opened(channels, variables, axes).recording.arrays


def table_in(path, variables=None):
    """An array of two axes, as it was saved."""
    return blocks_of(path, variables, "block,tx")["pool"][:, 0]


def last(h):
    return np.moveaxis(h, 0, -1)


def each(change, links):
    return {name: change(h) for name, h in links.items()}


def compound(h, dtype=PARTS):
    return np.ascontiguousarray(h).view(dtype)


def cells(h):
    boxes = np.empty((1, len(h)), object)
    boxes[0, :] = list(h)
    return boxes


def pairs(links, real, imaginary):
    return {
        pattern.format(name): part
        for name, h in links.items()
        for pattern, part in ((real, h.real), (imaginary, h.imag))
    }


def npz(path, arrays, save=np.savez):
    with path.open("wb") as file:
        save(file, **arrays)


def npy(path, array):
    with path.open("wb") as file:
        np.save(file, array)


def mat(path, arrays, **options):
    scipy.io.savemat(path, arrays, appendmat=False, **options)


def hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[name] = array


def v73(path, arrays):
    """MATLAB's layout: a text header, reversed axes, compound numbers, cells by reference."""
    with h5py.File(path, "w", userblock_size=512) as file:

        def write(name, array):
            if array.dtype == object:
                boxes = [write(f"#refs#/{name}{i}", box).ref for i, box in enumerate(array.flat)]
                file[name] = np.array(boxes, h5py.ref_dtype)[:, None]
            else:
                file[name] = compound(array.T)
            file[name].attrs["MATLAB_class"] = np.bytes_(
                "cell" if array.dtype == object else "double"
            )
            return file[name]

        for name, array in arrays.items():
            write(name, array)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def octave(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            group = file.create_group(name)
            group.attrs["OCTAVE_NEW_FORMAT"] = 1
            group["type"], group["value"] = np.bytes_("complex matrix"), compound(array.T)


def tensors(path, arrays):
    import torch

    torch.save(each(torch.tensor, arrays), path)


def records(links):
    return np.rec.fromarrays(
        links.values(), [(name, h.dtype, h.shape[1:]) for name, h in links.items()]
    )


def struct_array(links):
    return np.rec.fromarrays([cells(h) for h in links.values()], names=list(links))


def subcarriers(h):
    return h.reshape(-1, 20, *h.shape[1:])


OTHERS = {"snr": np.arange(5.0), "note": "indoor", "positions": np.ones((40, 3, 2))}
FORMS = {
    "npz": lambda p, h: npz(p, h),
    "npz, compressed, with others": lambda p, h: npz(p, h | OTHERS, np.savez_compressed),
    "npz beside a pickle": lambda p, h: npz(p, h | {"about": np.array({}, object)}),
    "npz, upper case": lambda p, h: npz(p, {name.upper(): x for name, x in h.items()}),
    "npz, single": lambda p, h: npz(p, each(np.complex64, h)),
    "npz, big-endian": lambda p, h: npz(p, each(lambda x: np.asfortranarray(x, ">c16"), h)),
    "npz, blocks last": lambda p, h: npz(p, each(last, h)),
    "npz, subcarriers": lambda p, h: npz(p, each(subcarriers, h)),
    "npz, _re and _im": lambda p, h: npz(p, pairs(h, "{}_re", "{}_im")),
    "npz, real_ and imag_": lambda p, h: npz(p, pairs(h, "real_{}", "imag_{}")),
    "npz, _imag alone": lambda p, h: npz(p, pairs(h, "{}", "{}_imag")),
    "npz, I and Q": lambda p, h: npz(p, pairs(h, "{}_I", "{}_Q")),
    "npz, compound": lambda p, h: npz(p, each(compound, h)),
    "npy, fields": lambda p, h: npy(p, records(h)),
    "mat": lambda p, h: mat(p, each(last, h) | OTHERS),
    "mat, compressed": lambda p, h: mat(p, each(last, h), do_compression=True),
    "mat, blocks first": lambda p, h: mat(p, h),
    "mat, single": lambda p, h: mat(p, each(np.complex64, each(last, h))),
    "mat, struct": lambda p, h: mat(p, {"scene": {"link": each(last, h), "note": "x"}}),
    "mat, struct array": lambda p, h: mat(p, {"blocks": struct_array(h)}),
    "mat, cells": lambda p, h: mat(p, each(cells, h)),
    "mat, pairs": lambda p, h: mat(p, pairs(each(last, h), "{}Real", "{}Imag")),
    "mat, subcarriers": lambda p, h: mat(
        p, each(lambda x: subcarriers(x).transpose(2, 3, 1, 0), h)
    ),
    "v7.3": lambda p, h: v73(p, each(last, h)),
    "v7.3, struct": lambda p, h: v73(p, {f"s/{name}": last(x) for name, x in h.items()}),
    "v7.3, cells": lambda p, h: v73(p, each(cells, h)),
    "hdf5": lambda p, h: hdf5(p, h | OTHERS),
    "hdf5, group": lambda p, h: hdf5(p, {f"run/1/{name}": x for name, x in h.items()}),
    "hdf5, compound": lambda p, h: hdf5(
        p, each(lambda x: compound(x, [("Re", "f8"), ("Im", "f8")]), h)
    ),
    "hdf5, pairs": lambda p, h: hdf5(p, pairs(h, "{}/real", "{}/imag")),
    "torch": tensors,
    "octave": lambda p, h: octave(p, each(last, h)),
}
AXES = {
    "npz, blocks last": "rx,tx,block",
    "npz, subcarriers": "block,subcarrier,rx,tx",
    "mat, blocks first": "block,rx,tx",
    "mat, struct array": "rx,tx",
    "mat, cells": "rx,tx",
    "mat, subcarriers": "rx,tx,subcarrier,block",
    "v7.3, cells": "rx,tx",
}
"""The forms that are not read without `axes`."""
