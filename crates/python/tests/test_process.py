"""Forks, little memory, time limits and Ctrl-C. Each script runs in a process of its own."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and /proc")

# Only a hang, or work that ignores its limit, takes this many seconds.
PATIENCE = 120

PRELUDE = """
import os, resource, signal, threading, warnings
import numpy as np
from scipy import sparse
import tamis, tamis.pot
warnings.simplefilter("ignore")

def clouds(n, dimension=2):
    return np.random.default_rng(0).random((2, n, dimension))

def ring(n):
    G = sparse.coo_array((np.ones(n), (np.arange(n), np.roll(np.arange(n), 1))))
    return G, *clouds(n, 1)[..., 0]

def in_a_child(task):
    if not (child := os.fork()):
        signal.alarm(60)
        try:
            task()
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1]
"""


def run(script):
    command = [sys.executable, "-c", PRELUDE + script]
    ended = subprocess.run(
        command, capture_output=True, text=True, timeout=PATIENCE, check=False
    )
    assert ended.returncode == 0, ended.stderr


def test_every_call_works_in_a_child_after_it_ran_in_the_parent():
    run("""
x, y = clouds(1000, 64)
calls = [
    lambda: tamis.solve_sample(x[:512], y[:512], n_threads=1),
    lambda: tamis.solve_sample(x, y, reg=1, unbalanced=1),
    lambda: tamis.pot.dist(x, y),
    lambda: tamis.solve_batch([x[:9, :9]] * 4),
    lambda: tamis.pairwise([x[:20], y[:20]]),
    lambda: tamis.solve_gromov_sample(x[:300, :3], y[:300, :3], features=(x[:300], y[:300])),
    lambda: tamis.barycenter_sample([x[:50], y[:50]], 10),
    lambda: tamis.regularization_path_sample(x[:60], y[:60]).at(1),
    lambda: tamis.solve_graph(*ring(5000), 1.0),
]
for k, call in enumerate(calls):
    call()
    assert in_a_child(call) == 0, k
""")


def test_the_workers_of_a_data_loader_can_solve():
    run("""
import torch
def value(k):
    return tamis.solve_sample(*clouds(800, 32), unbalanced=1).value
values = torch.utils.data.DataLoader(range(2), num_workers=2, collate_fn=value)
expected = value(0)
assert list(values) == [expected] * 2
""")


def test_one_thread_starts_at_most_one():
    run("""
before = len(os.listdir("/proc/self/task"))
x, y = clouds(1000, 64)
tamis.solve_sample(x[:500], y[:500], n_threads=1)
tamis.solve_sample(x, y, reg=1, n_threads=1)
tamis.solve_gromov_sample(x[:, :3], y[:, :3], features=(x, y), n_threads=1, max_iter=1)
assert len(os.listdir("/proc/self/task")) <= before + 1
""")


def test_little_memory_is_an_error_or_is_done_without():
    run("""
wide, many, some, graph = clouds(4000, 100), clouds(1_000_000), clouds(20_000), ring(100_000)
limit = {"time_limit": 0.3}
calls = [
    lambda: tamis.solve_sample(*many, unbalanced=1, **limit),
    lambda: tamis.solve_sample(*some, unbalanced=1, **limit),
    lambda: tamis.solve_sample(*some, metric="cityblock", **limit),
    lambda: tamis.solve_sample(*wide, reg=1, **limit),
    lambda: tamis.solve_graph(*graph, 1.0, **limit),
    lambda: tamis.regularization_path_sample(*some, **limit),
    lambda: tamis.solve_gromov_sample(*many, **limit),
    lambda: tamis.barycenter_sample(list(many), 1000, **limit),
    lambda: tamis.solve_sample(*clouds(10)).sample(3_000_000),
]

def capped(call, megabytes):
    with open("/proc/self/statm") as sizes:
        cap = int(sizes.read().split()[0]) * resource.getpagesize() + (megabytes << 20)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    return call()

def refused_or_done(call, megabytes):
    try:
        capped(call, megabytes)
    except MemoryError:
        pass

for k, call in enumerate(calls):
    for megabytes in 40, 100, 300:
        assert in_a_child(lambda: refused_or_done(call, megabytes)) == 0, (k, megabytes)

# The matrix of these clouds would take 128 MB.
solve = lambda: tamis.solve_sample(*wide, unbalanced=1, **limit)
assert in_a_child(lambda: capped(solve, 100)) == 0
""")


# With no limit, a single pass of most of these would take longer than the patience.
LONG_CALLS = """
calls = [
    lambda **limit: tamis.solve_sample(*clouds(200_000, 3), metric="wfr", **limit),
    lambda **limit: tamis.solve_sample(*clouds(200_000), metric="cityblock", **limit),
    lambda **limit: tamis.solve_sample(
        *clouds(300_000), reg=100, reg_type="L2", unbalanced=1, **limit
    ),
    lambda **limit: tamis.solve_sample(*clouds(300_000), cost=lambda A, B: A @ B.T, **limit),
    lambda **limit: tamis.solve_sample(*clouds(200_000), reg=0.1, unbalanced=1, **limit),
    lambda **limit: tamis.regularization_path_sample(*clouds(400_000), **limit),
]
"""


def test_a_time_limit_cuts_passes_short():
    run(f"""{LONG_CALLS}
for k, call in enumerate(calls):
    assert call(time_limit=0.5).status == "time_limit", k
""")


def test_ctrl_c_cuts_passes_short():
    run(f"""{LONG_CALLS}
for k, call in enumerate(calls):
    threading.Timer(0.7, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        call()
    except KeyboardInterrupt:
        continue
    raise AssertionError(k)
""")
