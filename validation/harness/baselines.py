"""The methods that the paper compares itself with, for pairwise models.

Each takes samples and the model behind them, of which it may use the priors that its own paper
assumes. It returns the edges that it finds.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations

import networkx as nx
import numpy as np
from scipy.special import expit, softmax, xlogy

from grise import fast
from grise.data.samples import Samples
from grise.data.variables import Scope
from grise.model.model import Model
from grise.problem.options import authors_penalty
from grise.utils.arrays import Flags, Floats, centred, onto_l1_ball
from grise.validation.harness.greedy import bresler, greedy, hamilton_koehler_moitra
from grise.validation.theory.information import family_of
from grise.validation.theory.planning import priors

Edges = set[Scope]
Regressor = Callable[[Floats, Floats, Flags, float], Floats]


def suprise(data: Samples, model: Model) -> Edges:
    fit = fast.suprise(data, family_of(model), *priors(model, None, None), tol=1e-5)
    return {clique for clique in fit.structure if len(clique) == 2}


def _penalised(loss: str, c: float, data: Samples, model: Model) -> Edges:
    """Each node's loss plus the authors' ℓ1 penalty, averaged and thresholded."""
    q = int(data.variables.sizes.max())
    scale = 1 if q == 2 else (q - 1) / q**2  # the typical size of a basis function
    penalty = authors_penalty(c * scale, len(data.variables), data.weights.sum())
    alpha = priors(model, None, None)[1]
    fit = fast.suprise(data, family_of(model), 100, alpha, tol=1e-5, loss=loss, penalty=penalty)
    return {clique for clique in fit.rounds[0].structure if len(clique) == 2}


def chow_liu(data: Samples, model: Model) -> Edges:
    """The spanning tree of greatest mutual information."""
    graph: nx.Graph[str] = nx.Graph()
    for a, b in combinations(range(len(data.variables)), 2):
        joint = np.zeros(data.variables.shape((a, b)))
        np.add.at(joint, (data.codes[:, a], data.codes[:, b]), data.weights / data.weights.sum())
        entropies = [
            -xlogy(distribution, distribution).sum()
            for distribution in (joint.sum(axis=0), joint.sum(axis=1), joint)
        ]
        graph.add_edge(*data.variables.scope((a, b)), weight=np.dot(entropies, [1, 1, -1]))
    tree = nx.maximum_spanning_tree(graph)
    return {pair for pair in combinations(data.variables, 2) if tree.has_edge(*pair)}


def _by_pairs_of_letters(regress: Regressor, data: Samples, model: Model) -> Edges:
    """One logistic regression for each pair of a node's letters, on the rows that have either.

    The weights estimate differences between two rows of the node's tables. Averaging them over the
    pairs recovers the zero-sum tables.
    """
    p, q = len(data.variables), int(data.variables.sizes.max())
    # (rows, variables and a constant, features). Spins need one feature each, and not one a letter.
    coding = np.eye(q) if q > 2 else np.array([[-1.0], [1.0]])
    X = coding[np.column_stack([data.codes, np.ones(len(data), dtype=int)])]
    tasks = [(u, a, b) for u in range(p) for a, b in combinations(range(q), 2)]
    y = np.array([1.0 * (data.codes[:, u] == a) - (data.codes[:, u] == b) for u, a, b in tasks])
    others = np.arange(p + 1) != np.array(tasks)[:, :1]  # (tasks, variables and a constant)
    potentials = {scope: model.table(scope).values for scope in model.theta.scopes}
    width = max(
        sum(np.abs(t).max() for s, t in potentials.items() if u in s) for u in data.variables
    )
    tables = np.zeros((p, p, q, q))
    for (u, a, b), weights in zip(tasks, regress(X, y, others, 2 * width), strict=True):
        difference = centred(weights[:p] @ coding.T, [1]) / q
        tables[u, :, a] += difference
        tables[u, :, b] -= difference
    strengths = np.linalg.norm(tables + tables.transpose(1, 0, 3, 2), axis=(2, 3)) / 2
    weakest = min(np.linalg.norm(potentials[clique]) for clique in model.structure)
    return {
        data.variables.scope(pair) for pair in np.argwhere(np.triu(strengths >= weakest / 2, 1))
    }


def _group_constrained(X: Floats, y: Floats, others: Flags, bound: float) -> Floats:
    """Logistic regressions in an ℓ2,1 ball (Wu, Sanghavi and Dimakis), by accelerated gradient."""
    flat, rows = X.reshape(len(X), -1), np.abs(y)
    step = 4 / np.linalg.norm(flat, 2) ** 2
    weights = ahead = np.zeros((len(y), *X.shape[1:]))
    for t in range(300):
        gradient = (rows * (expit(ahead.reshape(len(y), -1) @ flat.T) - (y > 0))) @ flat
        moved = (ahead - step * gradient.reshape(ahead.shape)) * others[..., None]
        norms = np.linalg.norm(moved, axis=2)
        allowed = onto_l1_ball(norms, bound * np.sqrt(X.shape[2]))
        moved *= (allowed / np.maximum(norms, 1e-300))[..., None]
        weights, ahead = moved, moved + t / (t + 3) * (moved - weights)
    return weights


def _sparsitron(X: Floats, y: Floats, others: Flags, bound: float) -> Floats:
    """Klivans and Meka's one pass of Hedge, and the best of its iterates on held-out rows."""
    flat, allowed = X.reshape(len(X), -1), others.repeat(X.shape[2], axis=1)
    bound, train = bound * X.shape[2], 9 * len(X) // 10
    # An expert for each feature, one for its negative, and one for nothing.
    logs = np.where(np.hstack([allowed, allowed, np.ones((len(y), 1), bool)]), 0.0, -np.inf)
    rate = np.log1p(
        np.sqrt(np.log(logs.shape[1]) / np.maximum(np.abs(y[:, :train]).sum(axis=1), 1))
    )
    best, least = np.zeros(allowed.shape), np.full(len(y), np.inf)
    for t, (x, label) in enumerate(zip(flat[:train], y.T, strict=False)):
        plus, minus = np.split(softmax(logs, axis=1)[:, :-1], 2, axis=1)
        weights = bound * (plus - minus)
        miss = np.abs(label) * (expit(weights @ x) - (label > 0))
        logs -= (rate * miss / 2)[:, None] * np.concatenate([x, -x, [0]])
        if (train - 1 - t) % (1 + train // 200) == 0:
            held = y[:, train:]
            risk = (np.abs(held) * (expit(weights @ flat[train:].T) - (held > 0)) ** 2).sum(axis=1)
            best[risk < least], least = weights[risk < least], np.minimum(risk, least)
    return best.reshape(len(y), *X.shape[1:])


METHODS: dict[str, Callable[[Samples, Model], Edges]] = {
    "SUPRISE": suprise,
    "RISE": partial(_penalised, "screening", 0.4),
    "pseudo-likelihood": partial(_penalised, "pseudo-likelihood", 0.2),
    "l2,1 logistic": partial(_by_pairs_of_letters, _group_constrained),
    "Sparsitron": partial(_by_pairs_of_letters, _sparsitron),
    "Chow-Liu": chow_liu,
    "Bresler": partial(greedy, bresler),
    "Hamilton-Koehler-Moitra": partial(greedy, hamilton_koehler_moitra),
}
SPINS_ONLY = {"Bresler"}
