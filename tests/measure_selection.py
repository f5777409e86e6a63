"""The figures of docs/selection.md: run this file. The tests use its parts."""

import csv
import itertools
import warnings

import networkx as nx
import numpy as np
from joblib import Parallel, delayed

import grise
from helpers import panel, shared

CASES = "glass ferro regular hubs symptoms independent potts mixed triples".split()  # noqa: SIM905
TABLES = {
    "votes": "votes/house_votes_84.csv",
    "bfi": "bfi/bfi.csv",
    "sachs": "sachs/sachs_discrete.csv",
}


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", grise.DataWarning)
        return function(*arguments, **options)


def cliques(fit):
    return {clique for clique in fit.structure if len(clique) > 1}


def outcome(case, n, seed, **options):
    """False cliques, missed ones, and (doubt, whether false) for each that was kept."""
    data, truth = panel(case, n, seed)
    fit = quietly(grise.learn, data, 3 if case == "triples" else 2, **options)
    found, truth = cliques(fit), set(truth)
    return len(found - truth), len(truth - found), [(fit.doubt[c], c not in truth) for c in found]


def f1(network):
    fit = quietly(grise.learn, shared(f"data/bn/{network}_5000.csv"))
    rows = list(csv.reader(shared(f"data/bn/{network}_moral_edges.csv").read_text().splitlines()))
    found, truth = set(map(frozenset, cliques(fit))), set(map(frozenset, rows[1:]))
    return 2 * len(found & truth) / (len(found) + len(truth))


def errors_with_blanks(seed):
    data, truth = panel("glass", 8000, seed)
    cells = np.asarray(data, dtype=float)
    cells[np.random.default_rng(seed).random(cells.shape) < 0.1] = np.nan
    return len(cliques(grise.learn(cells)) ^ set(truth))


def ring(letters):
    """Six variables in a ring, with uneven tables."""
    rng, names = np.random.default_rng(letters), "abcdef"
    scopes = [*zip(names, names[1:] + names[0], strict=True), *map(tuple, names)]
    if letters == 2:
        return grise.Model.from_terms(
            {s: rng.choice([-1, 1]) * rng.uniform(0.2, 0.6) for s in scopes}
        )
    tables = {scope: rng.normal(scale=0.3, size=[letters] * len(scope)) for scope in scopes}
    for scope in scopes[:6]:
        tables[scope] += rng.permutation(np.eye(letters))
    return grise.Model.from_tables(dict.fromkeys(names, range(letters)), tables)


def coverage(letters, repeats, n=2000, **options):
    """How often 1.96 standard errors reach the true coupling. A missed clique counts against."""
    model, hits = ring(letters), []
    for seed in range(repeats):
        fit = grise.learn(model.sample(n, seed), **options)
        for scope in model.structure:
            reach = 1.96 * fit.stderr[scope] if scope in fit.theta else -1
            hits.extend(np.ravel(np.abs(fit.theta[scope] - model.theta[scope]) <= reach))
    return np.mean(hits)


def forests(data):
    """The independent model and a Chow-Liu tree, from counts with a half added to each."""
    sizes, names = data.variables.sizes, data.variables.names

    def law(*columns):
        rows = data.codes[:, columns]
        counts = np.full(sizes[list(columns)], 0.5)
        np.add.at(counts, tuple(rows[(rows < sizes[list(columns)]).all(axis=1)].T), 1)
        return counts / counts.sum()

    graph = nx.Graph()
    for a, b in itertools.combinations(range(len(names)), 2):
        lift = np.log((joint := law(a, b)) / np.outer(joint.sum(axis=1), joint.sum(axis=0)))
        graph.add_edge(
            names[a], names[b], weight=np.sum(joint * lift), table={(names[a], names[b]): lift}
        )
    fields = {(name,): np.log(law(column)) for column, name in enumerate(names)}
    tree = dict(fields)
    for *_, edge in nx.maximum_spanning_edges(graph):
        tree |= edge["table"]
    return [grise.Model.from_tables(data.variables, tables) for tables in (fields, tree)]


def held_out(name, seed=0):
    """The pseudo-log-likelihood of a quarter of the rows: independent, Chow-Liu, ours."""
    data = quietly(grise.read_samples, shared(f"data/{TABLES[name]}"))
    rows = np.random.default_rng(seed).permutation(np.asarray(data))
    test, train = (
        grise.Samples(part, names=list(data.variables), alphabets=data.variables)
        for part in np.split(rows, [len(rows) // 4])
    )
    models = [*forests(train), quietly(grise.learn, train).model]
    return [model.pseudo_log_likelihood(test) for model in models]


def main():
    run, seeds = Parallel(-1), range(101, 131)
    for n in (500, 2000, 8000):
        results = run(delayed(outcome)(case, n, seed) for seed in seeds for case in CASES)
        errors = np.reshape([result[:2] for result in results], (10, 3, len(CASES), 2)).sum(axis=1)
        totals = errors.sum(axis=(1, 2))
        print(f"n = {n}: {totals.mean():.1f} errors, sd {totals.std(ddof=1):.1f}", np.sort(totals))
        print(
            "  false, missed:", dict(zip(CASES, errors.mean(axis=0).round(1).tolist(), strict=True))
        )
    for most in (0.05, 0.2, 0.5, 0.8):
        results = run(
            delayed(outcome)(c, 500, s, max_doubt=most) for s in seeds[:10] for c in CASES
        )
        doubt, false = np.transpose([pair for result in results for pair in result[2]])
        near = doubt > most / 2
        print(
            f"max_doubt {most}: kept {len(doubt)}, missed {sum(r[1] for r in results)}, "
            f"false {false.sum():.0f} (expected {doubt.sum():.0f}); "
            f"of those above half of it, {false[near].mean():.2f} of {near.sum()} are false"
        )
    print("F1:", {name: round(f1(name), 3) for name in ("asia", "child", "insurance", "alarm")})
    print("errors with blanks:", run(delayed(errors_with_blanks)(seed) for seed in seeds[:10]))
    for letters, priors in itertools.product((2, 3), ({}, {"radius": 50, "min_strength": 0.3})):
        print(f"coverage, {letters} letters, {priors}: {coverage(letters, 500, **priors):.3f}")
    for name in TABLES:
        print(
            f"held out, {name}:",
            np.round(run(delayed(held_out)(name, s) for s in range(4)), 2).tolist(),
        )


if __name__ == "__main__":
    main()
