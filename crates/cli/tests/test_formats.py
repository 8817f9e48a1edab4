"""The program beside NumPy, SciPy and Pillow, on files that they wrote.

TAMIS is the program to run.
"""

import gzip
import json
import os
import subprocess

import numpy as np
import pytest
from PIL import Image
from scipy import sparse

RNG = np.random.default_rng(0)
COSTS, POINTS = RNG.random((6, 5)), RNG.random((7, 3))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(arguments):
    command = [os.environ["TAMIS"], "solve", "--json", "--rho", "1", *arguments.split()]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def value(arguments):
    finished = run(arguments)
    assert finished.returncode == 0, finished.stderr
    return pytest.approx(json.loads(finished.stdout)["value"], rel=1e-12)


def same(first, second):
    assert value(first).expected == value(second)


def test_archives_and_gzip():
    np.save("c.npy", COSTS)
    np.savetxt("c.csv.gz", COSTS, delimiter=",")
    np.savez("one.npz", COSTS)
    np.savez_compressed("two.npz", other=POINTS, costs=np.asfortranarray(COSTS))
    with open("c.npy", "rb") as plain, gzip.open("c.npy.gz", "wb") as packed:
        packed.write(plain.read().replace(b"'<f8'", b"'<d' "))
    for other in ("c.csv.gz", "c.npy.gz", "one.npz", "two.npz --array costs"):
        same("--cost c.npy", f"--cost {other}")
    assert "`other`, `costs`" in run("--cost two.npz").stderr


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
def test_sparse_matrices_in_and_out(form):
    sparse.save_npz("c.npz", sparse.coo_array(COSTS * (COSTS < 0.6)).asformat(form))
    np.save("c.npy", np.where(COSTS < 0.6, COSTS, np.inf))
    same("--cost c.npy --plan plan.csv", "--cost c.npz --plan plan.npz")
    rows, columns, masses = np.loadtxt("plan.csv", delimiter=",", skiprows=1).T
    plan = sparse.load_npz("plan.npz")
    assert (plan.shape, plan.nnz) == (COSTS.shape, len(masses))
    assert np.allclose(plan[rows.astype(int), columns.astype(int)], masses)


@pytest.mark.parametrize("form", ["dia", "bsr"])
def test_sparse_formats_whose_zeros_may_be_padding_are_refused(form):
    listed = sparse.coo_array(([0.0, 3, 0, 4], ([0, 0, 1, 1], [0, 1, 1, 2])))
    sparse.save_npz("c.npz", listed.asformat(form))
    finished = run("--cost c.npz")
    assert finished.returncode == 2
    assert "may be padding" in finished.stderr

    sparse.save_npz("c.npz", listed)
    np.save("c.npy", [[0, 3, np.inf], [np.inf, 0, 4]])
    same("--cost c.npy", "--cost c.npz")


@pytest.mark.parametrize(
    ("name", "mode"),
    [("p.png", mode) for mode in ("1", "L", "LA", "P", "RGB", "RGBA", "I;16")]
    + [("p.tif", mode) for mode in ("L", "RGB", "I;16", "F")],
)
def test_pictures_are_histograms(name, mode):
    colours = Image.fromarray(RNG.integers(0, 256, (5, 7, 3), dtype=np.uint8))
    is_deep = mode in ("I;16", "F")
    picture = (colours.convert("L") if is_deep else colours).convert(mode)
    picture.save(name, compression="tiff_lzw")
    grey = np.asarray(picture if is_deep else picture.convert("L"), dtype=float)
    np.save("w.npy", grey.ravel())
    np.save("x.npy", np.argwhere(np.ones((5, 7))))
    np.save("y.npy", 4 * POINTS[:, :2])
    same(
        "--source x.npy --source-weights w.npy --target y.npy",
        f"--source-image {name} --target y.npy",
    )


def test_booleans_stored_as_255():
    mask = np.asarray(Image.fromarray(np.uint8(255 * (COSTS > 0.5))).convert("1"))
    np.save("mask.npy", mask)
    np.save("c.npy", np.where(mask, 1.0, 0.0))
    same("--cost c.npy", "--cost mask.npy")


def test_the_vertices_of_meshes():
    np.save("x.npy", POINTS)
    np.save("y.npy", POINTS[::2] + 0.1)
    fields = "".join(f"property double {name}\n" for name in ("nx", "x", "y", "z"))
    header = "ply\nformat {} 1.0\nelement vertex 7\n" + fields + "end_header"
    rows = np.column_stack([np.ones(7), POINTS])
    np.savetxt("text.ply", rows, "%.17g", header=header.format("ascii"), comments="")
    with open("binary.ply", "wb") as file:
        file.write(f"{header}\n".format("binary_big_endian").encode())
        file.write(rows.astype(">f8").tobytes())
    np.savetxt("mesh.obj", POINTS, "v %.17g %.17g %.17g", footer="f 1 2 3", comments="")
    for name in ("text.ply", "binary.ply", "mesh.obj"):
        same("--source x.npy --target y.npy", f"--source {name} --target y.npy")


def test_small_files_that_unpack_past_the_limits_are_refused():
    with open("many.gz", "wb") as file:
        file.write(gzip.compress(b"0," * 2**22) * 40)
    Image.new("1", (5000, 5000)).save("wide.png")
    for arguments in ("--cost many.gz", "--source-image wide.png --target many.gz"):
        finished = run(arguments)
        assert finished.returncode == 2
        assert "past the limit" in finished.stderr
