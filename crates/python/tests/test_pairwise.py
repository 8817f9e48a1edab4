import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tamis
from distributed import Client, LocalCluster, WorkerPlugin


@pytest.fixture
def histograms(rng):
    bins = np.arange(30.0)
    return rng.random((12, 30)) * (rng.random((12, 30)) < 0.6), (
        bins[:, None] - bins
    ) ** 2 / 900


@pytest.mark.parametrize(
    "settings", [{"unbalanced": 1}, {"unbalanced": (1, 3), "unbalanced_type": "L2"}]
)
def test_histograms(histograms, settings):
    A, M = histograms
    expected = np.array(
        [[tamis.solve(M, a, b, **settings).value for b in A] for a in A]
    )
    np.testing.assert_allclose(
        tamis.pairwise(A, M=M, chunk_size=5, **settings), expected, atol=1e-12
    )
    np.testing.assert_allclose(
        tamis.pairwise(A[:3], A, M, **settings), expected[:3], atol=1e-12
    )


def test_clouds_of_different_sizes(rng):
    clouds = [rng.random((size, 2)) for size in (3, 8, 5)]
    weights = [rng.random(len(cloud)) for cloud in clouds]
    values = tamis.pairwise(iter(clouds), weights_a=weights, unbalanced=1)
    assert values[2, 0] == pytest.approx(
        tamis.solve_sample(
            clouds[2], clouds[0], weights[2], weights[0], unbalanced=1
        ).value
    )


def test_shared_inputs_go_once_per_chunk(histograms):
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    with Counting() as executor:
        tamis.pairwise(
            histograms[0],
            M=histograms[1],
            unbalanced=1,
            executor=executor,
            chunk_size=4,
        )
    assert executor.tasks == 6


def test_faults_name_the_pair(histograms):
    A, M = histograms
    with pytest.raises(ValueError, match=r"A\[0\] against B\[1\].*infeasible"):
        tamis.pairwise(A, M=M)
    with pytest.warns(tamis.NotOptimalWarning, match="of the values"):
        tamis.pairwise(A, M=M, unbalanced=1, max_iter=1)


class DiesOnItsSecondTask(WorkerPlugin):
    def setup(self, worker):
        self.is_doomed, self.started = worker.name == 0, 0

    def transition(self, key, start, finish, **_):
        self.started += finish == "executing"
        if self.is_doomed and self.started == 2:
            self.is_doomed = False
            os.kill(os.getpid(), signal.SIGKILL)


def test_a_dask_cluster_that_loses_a_worker(histograms):
    A, M = histograms
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        client.upload_file(__file__)
        before = set(client.run(os.getpid).values())
        client.register_plugin(DiesOnItsSecondTask())
        values = tamis.pairwise(
            A, M=M, unbalanced=1, executor=client.get_executor(), chunk_size=2
        )
        assert not before <= set(client.run(os.getpid, on_error="ignore").values())
    np.testing.assert_array_equal(values, tamis.pairwise(A, M=M, unbalanced=1))
