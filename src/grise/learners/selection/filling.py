"""A network's terms, fitted to an incomplete table by EM."""

import numpy as np

from grise.analysis.imputation import Imputation, maximised
from grise.analysis.statistics import Statistics
from grise.data.samples import Samples
from grise.fast.blanket import FastBlanket
from grise.fast.ridge import Joint
from grise.learners.families import part_of
from grise.learners.selection.network import Network, by_node
from grise.problem.likelihood import Estimate, Likelihood
from grise.problem.newton import Solve, minimise
from grise.utils.arrays import Floats

_TOL = 0.02  # of a step's fit, for each parameter. The draws' own noise is ten times that


def imputed(data: Samples, network: Network) -> Imputation:
    """Complete the rows by a model with the network's terms, starting from its nodes' fits."""
    terms, forms = network.terms, network.forms
    family, coordinates = part_of(terms.coordinates.family, forms), terms.in_forms(forms)
    places, around = coordinates.places(family.columns), by_node(forms, network.nodes)
    solve: Solve | None = None  # the first step's Hessian serves the others

    def refit(rows: Samples, beta: Floats) -> Floats:
        nonlocal solve

        def at_node(node: int) -> Estimate:
            blanket = FastBlanket(rows, coordinates, node, sorted(around[node]))
            loss = Likelihood(blanket, coordinates, terms.ridge, lean=True)
            return Estimate(loss, np.zeros(blanket.size))

        joint = Joint(places, list(network.each(at_node, around)))
        solve = solve or joint.inverse(joint.at(beta))
        return minimise(joint, beta, _TOL * len(beta), solve)[0].beta

    start = np.concatenate([np.zeros(0), *map(network.beta, family.columns)])
    filled, beta = maximised(data, Statistics(family, coordinates), start, refit)
    return Imputation(filled, family, coordinates, terms.precisions(forms), beta)
