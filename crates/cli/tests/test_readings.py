"""Files that are easy to misread, each beside a plain file of its right reading."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from test_formats import RNG, _in_a_folder, run, same  # noqa: F401

VERTICES = "0 0 0\n1 0 0.5\n0 1 2\n"
PLY = "ply\nformat ascii 1.0\n{}element vertex 3\nproperty float x\nproperty float y\nproperty float z\n{}end_header\n"
EDGES = "a,x,1.5\na,y,2\nb,x,1\n"


def write(name, text, encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def warnings_of(arguments):
    return " ".join(json.loads(run(arguments).stdout)["warnings"])


def refusal_of(arguments):
    finished = run(arguments)
    assert finished.returncode == 2
    return finished.stderr


@pytest.mark.parametrize(
    "text",
    [
        f"OFF\n3 0 0\n{VERTICES}",
        f"# a mesh\r\nOFF 3 1 0\r\n\r\n{VERTICES}3 0 1 2\n",
        f"OFF3 1 0\n{VERTICES}3 0 1 2\n",
        "COFF\n3 0 0\n" + VERTICES.replace("\n", " 255 0 0 255\n"),
        "3\n\n" + "".join(f"H {line}\n" for line in VERTICES.splitlines()),
        "3\nwater, step 0\n" + "".join(f"8 {line}\n" for line in VERTICES.splitlines()),
        PLY.format("comment Créé par\n", "") + VERTICES,
        PLY.format("", "") + "0. 0 0\n1. 0 .5\n0 +1 2e0\n",
        PLY.format("", "property float scalar_Light_(PCV)\n")
        + VERTICES.replace("\n", " nan\n"),
        (
            PLY.format("", "element face 1\nproperty list uchar int vertex_index\n")
            + VERTICES
            + "3 0 1 2\n"
        ).replace("\n", "\r\n"),
    ],
)
def test_vertices_and_atoms(text):
    write("plain.txt", VERTICES)
    write("y.txt", "0.5 0.25 1\n")
    same(
        "--source plain.txt --target y.txt",
        f"--source {write('shape', text, 'latin-1')} --target y.txt",
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"OFF\n4 0 0\n{VERTICES}", "declares 4"),
        (PLY.format("", "") + "0 0 0\n", "declares 3"),
        (PLY.format("", "") + VERTICES.replace("0.5", "nan"), "nan"),
        ("1\n\nH 0 0 0\n" * 2, "one frame"),
        ("NAME : two\nTYPE : TSP\nNODE_COORD_SECTION\n1 0 0\n2 1 1\nEOF\n", "TSPLIB"),
        ("c a network\np min 2 1\nn 1 4\na 1 2 0 4 2\n", "DIMACS"),
        ("0," * 2**24 + "0\n", "cells in a row"),
    ],
    ids=lambda given: given[:12],
)
def test_a_refusal_names_the_cause(text, words):
    assert words in refusal_of(f"--source {write('x', text)} --target x")


@pytest.mark.parametrize(
    "text",
    [
        "cost,source,target\n1.5,a,x\n2,a,y\n1,b,x\n",
        "to,km,from\nx,1.5,a\ny,2,a\nx,1,b\n",
        "distance,shop,town\n1.5,a,x\n2,a,y\n1,b,x\n",
        "price_zone,shop,c\na,x,1.5\na,y,2\nb,x,1\n",
        ",0,1,2\n0,a,x,1.5\n1,a,y,2\n2,b,x,1\n",
        '"from" "to" "cost"\n"1" "a" "x" 1.5\n"2" "a" "y" 2\n"3" "b" "x" 1\n',
        "V1\tV2\tV3\n1\ta\tx\t1.5\n2\ta\ty\t2\n3\tb\tx\t1\n",
        "Z\u00fcrich,x,1.5\nZu\u0308rich,y,2\nb,x,1\n",
        "v f 1.5\nv g 2\ns f 1\n",
    ],
)
def test_edge_lists(text):
    same(f"--edges {write('plain.csv', EDGES)}", f"--edges {write('edges.txt', text)}")


@pytest.mark.parametrize("name", ["NEW YORK", "New York.", "NewYork", "\uff2eew York"])
@pytest.mark.parametrize("row", ["New York,x,1\n{},y,2\n", "x,New York,1\ny,{},2\n"])
def test_one_name_in_two_spellings_gets_a_warning(row, name):
    write("edges.csv", "from,to,cost\n" + row.format(name))
    assert f"`New York` and `{name}`" in warnings_of("--edges edges.csv")
    write("edges.csv", "from,to,cost\n" + row.format("Newark"))
    assert warnings_of("--edges edges.csv") == ""


def test_a_first_edge_that_may_number_the_columns():
    write("plain.csv", EDGES)
    write("edges.csv", f"0,1,2\n{EDGES}")
    assert "--header" in refusal_of("--edges edges.csv")
    same("--edges plain.csv", "--edges edges.csv --header yes")
    write("whole.csv", "0,1,2\n1,0,3\n")
    assert "--header" in warnings_of("--edges whole.csv")


def test_columns_of_points():
    write("plain.csv", "1.0,2\n4,5\n3,1\n")
    write("pixels.csv", "row,col\n1,2\n4,5\n3,1\n")
    write("y.csv", "0.5,0.5\n")
    same("--source plain.csv --target y.csv", "--source pixels.csv --target y.csv")
    spots = "".join(
        f"AAC-{k},{k % 2},{1200 + 7 * k},{1500 - 9 * k}\n" for k in range(6)
    )
    assert "--where" in warnings_of(
        f"--source {write('spots.csv', spots)} --target spots.csv"
    )

    write("to.csv", "lat,lon\n46.5,2.5\n")
    globe = "--metric greatcircle --target to.csv --source"
    for header in (
        "sample_lon,sample_lat",
        "pickup_longitude,pickup_latitude",
        "LNG,y",
    ):
        write("from.csv", f"{header}\n2.501,46.5\n")
        write("plain.csv", "46.5,2.501\n")
        same(f"{globe} plain.csv", f"{globe} from.csv")
    write("from.csv", "X,Y\n2.501,46.5\n")
    assert "`X` is taken as the latitude" in warnings_of(f"{globe} from.csv")


def assert_weighs(name, grey):
    np.save("grey.npy", np.asarray(grey, dtype=float))
    np.save("y.npy", [[0.0, 1.0], [2.5, 3.0], [4.0, 0.0]])
    same(
        "--source-image grey.npy --target y.npy",
        f"--source-image {name} --target y.npy",
    )


def colours():
    return Image.fromarray(RNG.integers(0, 256, (5, 11, 3), dtype=np.uint8))


@pytest.mark.parametrize("mode", ["1", "P", "LA"])
@pytest.mark.parametrize(
    "options", [{}, {"compression": "tiff_lzw"}, {"big_tiff": True}]
)
def test_baseline_tiff(mode, options):
    picture = colours().convert(mode)
    picture.save("p.tif", **options)
    assert_weighs("p.tif", picture.convert("L"))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_tiff_picture_is_turned_upright(orientation):
    colours().save("p.tif", tiffinfo={274: orientation})
    assert_weighs("p.tif", Image.open("p.tif").convert("L"))


@pytest.mark.parametrize("name", ["p.png", "p.tif"])
@pytest.mark.parametrize("mode", ["LA", "RGBA"])
def test_a_transparent_pixel_has_no_mass(name, mode):
    picture, alpha = (
        colours().convert(mode),
        RNG.choice(np.uint8([0, 51, 255]), (5, 11)),
    )
    picture.putalpha(Image.fromarray(alpha))
    picture.save(name)
    assert_weighs(name, np.asarray(picture.convert("L")) * (alpha / 255))


def test_colours_that_are_floats_are_not_rounded():
    tifffile = pytest.importorskip("tifffile")
    tifffile.imwrite("p.tif", np.eye(3, dtype=np.float32)[None], photometric="rgb")
    assert_weighs("p.tif", np.array([[19595, 38470, 7471]]) / 65536)


def test_a_stack_is_refused():
    colours().save("p.png", save_all=True, append_images=[colours()])
    colours().save("p.tif", description="ImageJ=1.54f\nimages=5\nslices=5\n")
    for name in ("p.png", "p.tif"):
        assert "stack" in refusal_of(f"--source-image {name} --target-image {name}")


def test_zeros_may_follow_a_gzip_stream():
    packed = gzip.compress(b"1.5,2\n") + gzip.compress(b"3,1\n")
    Path("padded.gz").write_bytes(packed + bytes(500))
    Path("broken.gz").write_bytes(packed + bytes(5) + b"more")
    write("plain.csv", "1.5,2\n3,1\n")
    same("--cost plain.csv", "--cost padded.gz")
    assert "damaged" in refusal_of("--cost broken.gz")
