"""Gromov-Wasserstein between a flat spiral and a turned copy in space, which has outliers.

python align_shapes.py [picture.png]
"""

import sys

import numpy as np
import tamis
from matplotlib.figure import Figure

rng = np.random.default_rng(0)
along = np.sort(rng.uniform(0.5, 10, 400))
flat = 0.1 * along[:, None] * np.stack([np.cos(along), np.sin(along)], axis=1)
turn = np.linalg.qr(rng.normal(size=(3, 3)))[0][:2]
copy = np.vstack([flat @ turn, rng.normal(0, 0.15, (30, 3)) + 1.5 * np.cross(*turn)])

weights = np.full(430, 1 / 400)
result = tamis.solve_gromov_sample(flat, copy, b=weights, mass=1.0, restarts=20)
received = result.push(np.ones(400))
is_matched = received > 1e-9
print(result, f"leaves out {np.sum(~is_matched[400:])} of the 30 outliers")
assert not is_matched[400:].any()

figure = Figure(figsize=(8, 3.6), layout="constrained")
left, right = (
    figure.add_subplot(121, aspect="equal"),
    figure.add_subplot(122, projection="3d"),
)
left.scatter(*flat.T, c=along, s=8)
right.scatter(
    *copy[is_matched].T, c=result.push(along)[is_matched] / received[is_matched], s=8
)
right.scatter(*copy[~is_matched].T, c="grey", marker="x", s=12)
left.set_title("The source, coloured along its length")
right.set_title("The colours, carried by the plan")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "align_shapes.png", dpi=90)
