"""For command_line.sh: each argument is an expression that must be true.

It may use the keys of the JSON object in the file `out`, and the functions here.
"""

import ast
import csv
import json
import struct
import sys


def near(found, expected, tolerance=1e-7):
    if isinstance(expected, dict):
        pairs = found.keys() | expected.keys()
        return all(near(found.get(p, 0), expected.get(p, 0), tolerance) for p in pairs)
    if isinstance(expected, list):
        return all(near(*pair, tolerance) for pair in zip(found, expected, strict=True))
    return abs(found - expected) <= tolerance


def roughly(found, expected):
    """For masses and potentials, which the gap fixes only to its square root."""
    return near(found, expected, 1e-3)


def table(name):
    with open(name, encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def csv_plan(name):
    return {(int(i), int(j)): float(mass) for i, j, mass, *_ in table(name)[1:]}


def market_plan(name, rows, columns):
    with open(name, encoding="utf-8") as file:
        assert next(file) == "%%MatrixMarket matrix coordinate real general\n"
        size, *entries = (line.split() for line in file if not line.startswith("%"))
    assert list(map(int, size)) == [rows, columns, len(entries)]
    return {(int(i) - 1, int(j) - 1): float(mass) for i, j, mass in entries}


def npy_vector(name):
    with open(name, "rb") as file:
        magic, length = struct.unpack("<8sH", file.read(10))
        assert magic == b"\x93NUMPY\x01\x00"
        header = ast.literal_eval(file.read(length).decode())
        assert header["descr"] == "<f8"
        (count,) = header["shape"]
        return list(struct.unpack(f"<{count}d", file.read()))


def refuse(constant):
    sys.exit(f"{constant} is not JSON; a number that is not finite must be null")


if __name__ == "__main__":
    with open("out", encoding="utf-8") as out:
        keys = json.load(out, parse_constant=refuse)
    functions = near, roughly, table, csv_plan, market_plan, npy_vector, min, sum, type
    names = keys | {function.__name__: function for function in functions}
    for expression in sys.argv[1:]:
        if not eval(expression, names):
            sys.exit(f"false: {expression}")
