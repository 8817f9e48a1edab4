"""For command_line.sh: writes small binary inputs with the standard library alone."""

import gzip
import pathlib
import struct
import zipfile
import zlib


def npy(kind, shape, body):
    header = repr({"descr": kind, "fortran_order": False, "shape": shape})
    return b"\x93NUMPY\x01\x00\x76\x00" + f"{header:117}\n".encode() + body


def floats(shape, *values):
    return npy("<f8", shape, struct.pack(f"<{len(values)}d", *values))


def integers(*values):
    return npy("<i4", (len(values),), struct.pack(f"<{len(values)}i", *values))


def npz(name, **arrays):
    with zipfile.ZipFile(f"{name}.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        for key, array in arrays.items():
            archive.writestr(f"{key}.npy", array)


def sparse(form, **indices):
    """The three pairs of the example's optimal plan, one of which is a stored 0."""
    name, data = npy("|S3", (), form.encode()), floats((3,), 1, 0, 7)
    npz(form, format=name, shape=integers(3, 2), data=data, **indices)


def png(rows):
    def chunk(body):
        return (
            struct.pack(">I", len(body) - 4)
            + body
            + struct.pack(">I", zlib.crc32(body))
        )

    header = b"IHDR" + struct.pack(">2I5B", len(rows[0]), len(rows), 8, 0, 0, 0, 0)
    pixels = b"IDAT" + zlib.compress(b"".join(bytes([0, *row]) for row in rows))
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, (header, pixels, b"IEND")))


def tiff(rows):
    pixels = b"".join(map(bytes, rows))
    # The width, height, bits, compression, black level, and the one strip's place and size.
    tags = {256: len(rows[0]), 257: len(rows), 258: 8, 259: 1, 262: 1}
    tags |= {273: 8, 278: len(rows), 279: len(pixels)}
    fields = b"".join(struct.pack("<2HI2H", tag, 3, 1, x, 0) for tag, x in tags.items())
    start = b"II*\x00" + struct.pack("<I", 8 + len(pixels))
    return start + pixels + struct.pack("<H", len(tags)) + fields + bytes(4)


if __name__ == "__main__":
    costs = floats((3, 2), 1, 4, 2, 0, 9, 7)
    npz("one", costs=costs)
    npz("two", other=floats((1,), 5), costs=costs)
    sparse("csr", indptr=integers(0, 1, 2, 3), indices=integers(0, 1, 1))
    sparse("csc", indptr=integers(0, 1, 3), indices=integers(0, 1, 2))
    sparse("coo", row=integers(0, 1, 2), col=integers(0, 1, 1))
    for name, contents in {
        "c.csv.gz": gzip.compress(pathlib.Path("c.csv").read_bytes()),
        "first.png": png([[7, 0, 0], [0, 0, 0]]),
        "last.tif": tiff([[0, 0, 0], [0, 0, 7]]),
    }.items():
        pathlib.Path(name).write_bytes(contents)
