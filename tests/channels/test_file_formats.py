"""What each format holds is what its own library was given to save."""

import io
import os
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import torch

import saved_forms as forms
from dis_env import InputError
from saved_forms import blocks_of, table_in
from support import gaussian

H = gaussian(np.random.default_rng(0), 6, 3)
BY_MATLAB = Path(scipy.io.matlab.__file__).parent / "tests" / "data"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "channels"


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(kind, name, shape, body):
    lengths = element(5, struct.pack(f"<{len(shape)}i", *shape)) if shape else b""
    return element(14, element(6, struct.pack("<II", kind, 0)) + lengths + element(1, name) + body)


def matlab_object(name, kind):
    """Class 17 has no shape, and refers to a variable with no name at the end of the file."""
    reference = matrix(13, b"", (6, 1), element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1)))
    return matrix(17, name, (), element(1, b"MCOS") + element(1, kind) + reference)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("kind", [b"string", b"datetime", b"table", b"comm.MIMOChannel"])
def test_a_workspace_with_objects(kind, compressed, path):
    def stored(variable):
        packed = zlib.compress(variable)
        return struct.pack("<II", 15, len(packed)) + packed if compressed else variable

    scipy.io.savemat(file := io.BytesIO(), {"H": H})
    head, channels = file.getvalue()[:128], file.getvalue()[128:]
    fields = element(5, struct.pack("<i", 4)) + element(1, b"t\0\0\0G\0\0\0")
    inner = matlab_object(b"", kind) + matrix(6, b"", (1, 1), element(9, struct.pack("<d", 2.5)))
    variables = [
        matlab_object(b"before", kind),
        channels,
        matrix(2, b"s", (1, 1), fields + inner),
        matlab_object(b"z", kind),
        matrix(9, b"", (1, 8), element(2, bytes(8))),
    ]
    path.write_bytes(head + b"".join(map(stored, variables)))
    np.testing.assert_array_equal(table_in(path), H)
    assert table_in(path, "s.G") == 2.5
    with pytest.raises(InputError, match="MATLAB object"):
        table_in(path, "s.t")


def test_matlab_v4(path):
    forms.mat(path, {"note": "indoor", "H": H}, format="4")
    np.testing.assert_array_equal(table_in(path), H)


def test_big_endian_v4_from_matlab_itself():
    found = table_in(BY_MATLAB / "testcomplex_4.2c_SOL2.mat")
    np.testing.assert_allclose(found, [np.exp(1j * np.pi / 4 * np.arange(9))], atol=1e-14)


@pytest.mark.parametrize(
    "save",
    [
        lambda p: forms.mat(p, {"H": H}, format="4"),
        lambda p: forms.mat(p, {"H": H}, do_compression=True),
        lambda p: forms.hdf5(p, {"H": H}),
        lambda p: torch.save(torch.tensor(H), p),
        lambda p: torch.save(torch.tensor(H), p, _use_new_zipfile_serialization=False),
    ],
)
def test_a_file_that_is_cut_short_is_called_so(save, path):
    save(path)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="truncated"):
        table_in(path)


def test_hdf5_that_another_program_has_open(path):
    forms.hdf5(path, {"H": H})
    holder = (
        "import h5py, sys\n"
        "for mode in 'ra':\n"
        "    with h5py.File(sys.argv[1], mode): input('open\\n')"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([sys.executable, "-c", holder, path], **pipes) as other:
        other.stdout.readline()
        np.testing.assert_array_equal(table_in(path), H)
        print(file=other.stdin)
        other.stdout.readline()
        with pytest.raises(InputError, match="Close any program that is writing it"):
            blocks_of(path, axes="block,rx")
        print(file=other.stdin)
    np.testing.assert_array_equal(blocks_of(path, axes="block,rx")["pool"][..., 0], H)


@pytest.mark.parametrize("zipped", [True, False])
def test_tensors(zipped, path):
    h = torch.tensor(H)
    marked = h.clone()
    marked.unit = "V"
    tensors = {
        "plain": h,
        "single": h.to(torch.complex64),
        "view": h[1::2, 1:].T,
        "conjugate": h.conj(),
        "negated": h.clone().conj().imag,
        "expanded": h[:1].expand(4, 3),
        "parameter": torch.nn.Parameter(h),
        "marked": marked,
        "half": h.real.half(),
        "bfloat": h.real.bfloat16(),
        "counts": torch.arange(4)[None],
    }
    others = {"seed": 1, "note": "x", "shape": h.shape, "dtype": h.dtype, "device": h.device}
    layer = torch.nn.Linear(2, 3)
    saved = tensors | others | {"list": [h, 2 * h], "net": layer.state_dict()}
    torch.save(saved, path, _use_new_zipfile_serialization=zipped)
    for name, tensor in (tensors | {"net/weight": layer.weight}).items():
        np.testing.assert_array_equal(table_in(path, name), tensor.tolist(), name)
    np.testing.assert_array_equal(blocks_of(path, "list", "rx,tx")["pool"], [H, 2 * H])


def test_a_tuple_of_tensors_is_the_links_unless_one_is_of_another_kind(path):
    h = torch.tensor(H)
    torch.save((h, 2 * h), path)
    np.testing.assert_array_equal(blocks_of(path, axes="block,tx")["h10"][:, 0], 2 * H)
    torch.save((h, torch.ones(6)), path)
    with pytest.raises(InputError, match="pick cells"):
        table_in(path)


@pytest.mark.parametrize("zipped", [True, False])
def test_nothing_in_a_torch_file_is_run(zipped, path, tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    torch.save([torch.tensor(H), MakesAFolder()], path, _use_new_zipfile_serialization=zipped)
    with pytest.raises(InputError, match="never loaded"):
        table_in(path)
    assert not (tmp_path / "ran").exists()


def table(delimiter=",", number="{0.real!r}{0.imag:+}i"):
    return "".join(delimiter.join(map(number.format, row)) + "\n" for row in H.tolist())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"delimiter": ","},
        {"delimiter": "\t", "header": "2 antennas", "footer": "end"},
        {"delimiter": ",", "header": "a,b,c", "comments": ""},
        {"delimiter": ";", "fmt": ["%.17g%+.17gj"] * 3},
    ],
)
def test_savetxt(options, path):
    np.savetxt(path, H, **options)
    np.testing.assert_array_equal(table_in(path), H)


TABLES = {
    "writematrix": table().encode(),
    "spaces": table(" ").encode(),
    "bars": table("|").encode(),
    "Windows": table().replace("\n", "\r\n").encode("utf-8-sig"),
    "decimal commas": table(";").replace(".", ",").encode(),
    "quoted": table(number='"{0.real!r}{0.imag:+}i"').encode(),
    "spaced signs": table(number="{0.real!r} + {0.imag!r}i").encode(),
    "a title": ("Kanäle\n\ntx1,tx2,tx3\n" + table() + ",,\n").encode(),
    "wide brackets": table(number="{0}").replace("(", "（").replace(")", "）").encode(),
    "pandas": ("0,1,2\n" + table(number="{0}")).encode(),
    "pandas with its index": (
        ",0,1,2\n" + "".join(f"{i},{line}\n" for i, line in enumerate(table().split()))
    ).encode(),
}


@pytest.mark.parametrize("form", TABLES)
def test_tables_as_they_are_saved(form, path):
    path.write_bytes(TABLES[form])
    np.testing.assert_array_equal(table_in(path), H)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_another_encoding_is_named_as_the_cause(encoding, path):
    path.write_bytes(("Kanäle\n" + table()).encode(encoding))
    with pytest.raises(InputError, match="save text as UTF-8"):
        table_in(path)


def test_column_numbers_above_real_parts_are_no_block(path):
    path.write_text("0,1\n0.5,1.5\n2.5,-1\n")
    assert table_in(path).tolist() == [[0.5, 1.5], [2.5, -1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1+2i,3+4i\n5+6i\n", "line 2 ends at column 1"),
        ("1+2i,3+4i\n,5+6i\n", "line 2 has .* in column 1"),
        ("1+2i,3+4x\n5+6i,7+8i\n", "line 1 has .* in column 2"),
        ("(1.5E 2.5E 01J),(1.5E 3.5E 01J)\n5+6i,7+8i\n", "line 1 has"),
        ("1+2i,3+4i,ok\n5+6i,7+8i,ok\n", "'ok' in column 3"),
        ("1,234+2i;3+4i\n", "decimals or thousands"),
        ("tx1,tx2\n", "numeric CSV"),
        ("\x1f\x8b\x08\0", "unpack a compressed file"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(text, message, path):
    path.write_bytes(text.encode("latin-1"))
    with pytest.raises(InputError, match=message):
        table_in(path)
