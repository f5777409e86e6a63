import cvxpy as cp
import numpy as np
import pytest

from grise.reference.certificate import lower_bound

G, W = np.array([[1.0], [-1.0]]), np.array([0.75, 0.25])


def objective(theta):
    return W @ np.exp(-G @ [theta])


@pytest.mark.parametrize(("cap", "best"), [(None, np.log(3) / 2), (0.1, 0.1)])
def test_any_slopes_give_a_true_bound_and_the_right_ones_a_sharp_one(cap, best):
    theta = cp.Variable(1)
    Y = [theta <= cap] if cap else []
    for slopes in np.random.default_rng(0).uniform(0, 2, (20, 2)):
        assert lower_bound(G, W, slopes, 2.0, theta, Y) <= objective(best)
    sharp = lower_bound(G, W, np.exp(-G @ [best]), 2.0, theta, Y)
    assert 0 <= objective(best) - sharp <= 1e-11
