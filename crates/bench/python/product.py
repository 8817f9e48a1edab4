"""Prints the seconds that NumPy takes to multiply two clouds in float32.

The arguments are the points a side and the dimension. The product is made in
tiles, of the size that is fastest on a part of the clouds.
"""

import sys
import time

import numpy as np
from numpy.typing import NDArray


def seconds(cloud: NDArray[np.float32], tile: int) -> float:
    tiles = [cloud[first : first + tile] for first in range(0, len(cloud), tile)]
    products = np.empty(tile * tile, np.float32)
    started = time.perf_counter()
    for x in tiles:
        for y in tiles:
            np.matmul(x, y.T, out=products[: len(x) * len(y)].reshape(len(x), len(y)))
    return time.perf_counter() - started


def main() -> None:
    shape = int(sys.argv[1]), int(sys.argv[2])
    cloud = np.random.default_rng(0).random(shape, np.float32)
    tile = min((256, 512, 1024, 2048), key=lambda tile: seconds(cloud[:16384], tile))
    print(seconds(cloud, tile))


if __name__ == "__main__":
    main()
