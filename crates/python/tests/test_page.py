"""The call that a page from Python offers. The program's tests open its pages in a browser."""

import json
import re

import numpy as np
import pytest
import tamis


def call_at(path, rho):
    data = re.search(
        r'type="application/json">(.*?)</script>', path.to_html(), re.DOTALL
    )
    return repr(rho).join(json.loads(data[1])["command"])


@pytest.mark.parametrize("penalty", ["KL", "L2", "TV"])
@pytest.mark.parametrize("semi_relaxed", [False, True])
def test_the_call_solves_the_problem_of_the_path(
    problem, rng, penalty, semi_relaxed, tmp_path
):
    (M, a, b), X_a, X_b = problem, rng.random((7, 2)), rng.random((9, 2))
    options = {"semi_relaxed": semi_relaxed, "unbalanced_type": penalty}
    paths = [
        tamis.regularization_path(M, a, b, max_cost=0.8, **options),
        tamis.regularization_path_sample(X_a, X_b, b=b, metric="cityblock", **options),
    ]
    paths[0].save(tmp_path / "saved.tamis")
    names = {"tamis": tamis, "M": M, "a": a, "b": b, "X_a": X_a, "X_b": X_b}
    for path in [*paths, tamis.Path.load(tmp_path / "saved.tamis")]:
        solved = eval(call_at(path, 0.3), names | {"path": path})
        np.testing.assert_allclose(solved.value, path.at(0.3).value, rtol=1e-3)
