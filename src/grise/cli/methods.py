"""A paragraph for a paper's methods section, which says what was run and nothing else."""

from argparse import Namespace

import numpy as np

from grise import __version__
from grise.analysis.lagged import LaggedCheck
from grise.cli.findings import Findings
from grise.comparison import LEVEL, GroupComparison
from grise.data.responses import are_steps
from grise.data.samples import MISSING, Samples, observations, sample_size
from grise.directed_fit import DirectedFit
from grise.fit import Fit
from grise.problem.options import MAX_DOUBT
from grise.report.design import design_line
from grise.utils.errors import counted
from grise.utils.text import printable, some

_MISSING = {
    "impute": "they were taken to be missing at random and imputed by stochastic EM",
    "available": "each variable was fitted wherever it and its neighbours were observed",
    "drop": "incomplete rows were dropped",
    "letter": "they were treated as one more category",
}


def of_findings(found: Findings, given: Samples, options: Namespace) -> str:
    fit, paper = found.fit, options.min_strength is not None
    order = fit.theta.family.order if options.structure else options.order
    sentences = [
        f"We fitted {_model(fit)} with {_terms(order)} to "
        f"{counted(len(fit.variables), 'variable')} in "
        f"{observations(given):,.0f} observations, with grise {__version__}.",
        *_preparation(given, options),
        f"The observations were treated as {design_line(fit._data)}.",
    ]
    if fit._data.design.sampling:
        sentences.append(f"The effective sample size was {sample_size(fit._data):,.0f}.")
    if blank := float(np.average((given.codes == MISSING).mean(axis=1), weights=given.weights)):
        handling = options.missing
        handling = "available" if handling == "impute" and are_steps(fit._data) else handling
        handling = "drop" if paper and handling == "available" else handling
        sentences.append(
            f"Of the cells, {100 * blank:.2g}% were missing, and {_MISSING[handling]}."
        )
    sentences.append(_suprise(options) if paper else _estimator(options))
    if options.constraint:
        sentences.append(f"The parameters were constrained by {' and '.join(options.constraint)}.")
    doubt = f", of which an estimated {sum(fit.doubt.values()):.1f} are false" * bool(fit.doubt)
    sentences.append(f"The model has {counted(found.size[0], 'interaction')}{doubt}.")
    if fit.moment_error is not None:
        sentences.append(
            "Its parameters were then moved to maximum likelihood, to a largest moment error of "
            f"{fit.moment_error:.1g}."
        )
    return printable(" ".join([*sentences, *_further(found, options)]))


def of_comparison(result: GroupComparison, given: Samples, options: Namespace) -> str:
    pairs = zip(result.names, result.fits, strict=True)
    *firsts, last = (f"{name} (n = {observations(fit._data):,.0f})" for name, fit in pairs)
    edges = result.edges()
    sentences = [
        f"We compared the Markov random fields, with {_terms(options.order)}, of the groups "
        f"{', '.join(firsts)} and {last}, on "
        f"{counted(len(result.fits[0].variables), 'variable')}, with grise {__version__}.",
        *_preparation(given, options),
        f"The design was taken to be {result._design()}.",
        "Each difference in an interaction was estimated to first order, from a pooled fit with "
        f"separate main effects or, if the groups differed clearly, from a fit to each. It was "
        f"tested by {counted(result.permutations, 'permutation')} of "
        "the group labels. The test of the whole network, which combines the largest difference "
        f"with the sum of squares, gave p = {result.p_value:.2g}. At a false discovery rate of "
        f"{LEVEL:.0%}, {sum(e['q_value'] <= LEVEL for e in edges):,} of the {len(edges):,} "
        "possible interactions differed. Each group's own network was learned separately.",
        _selection(options),
    ]
    return printable(" ".join(sentences))


def _model(fit: Fit) -> str:
    if not isinstance(fit, DirectedFit):
        return "a Markov random field"
    kind = "within-person" if fit.model.within else "directed"
    return f"a {kind} network of each variable given the last {counted(fit.lag, 'row')},"


def _terms(order: int) -> str:
    if order > 2:
        return f"interactions of up to {order} variables"
    return "pairwise interactions" if order == 2 else "no interactions"


def _preparation(given: Samples, options: Namespace) -> list[str]:
    sentences = []
    if given._cuts:
        sentences.append(
            f"Continuous variables ({some(list(given._cuts), 12)}) were cut at their quantiles "
            f"into up to {1 + max(map(len, given._cuts.values()))} ordered bins."
        )
    if given.variables.measured:
        sentences.append(
            f"Continuous variables ({some(list(given.variables.measured), 12)}) were modelled by "
            "their ranks, through smooth functions of their normal scores."
        )
    if options.pool:
        sentences.append(f"Categories of fewer than {options.pool} observations were pooled.")
    return sentences


def _estimator(options: Namespace) -> str:
    if options.goal == "prediction":
        how = "a given penalty" if options.penalty else "a penalty chosen on held-out observations"
        pairs = "Every pair" if options.structure is None else "Every pair of a given structure"
        return f"{pairs} was kept, and the pseudo-likelihood was maximised with {how}."
    if options.structure is not None:
        return f"The structure was given, and {_final_fit(options.loss)}."
    return _selection(options, options.loss)


def _final_fit(loss: str | None) -> str:
    if loss in (None, "pseudo-likelihood"):
        return "the pseudo-likelihood was then maximised with a light ridge"
    return f"the {loss} loss was then minimised with a light ridge"


def _selection(options: Namespace, loss: str | None = None) -> str:
    return (
        "An interaction was kept if its local false discovery rate was at most "
        f"{options.max_doubt or MAX_DOUBT:g} and it improved Akaike's criterion, and "
        f"{_final_fit(loss)}."
    )


def _suprise(options: Namespace) -> str:
    settings = [
        f"the {options.loss or 'screening'} loss",
        *([f"an l1 radius of {options.radius:g}"] if options.radius else []),
        *(
            [f"a penalty of {options.penalty:g} ({options.penalty_norm})"]
            if options.penalty
            else []
        ),
    ]
    if options.min_strength is None:
        return (
            "The structure was given, and it was fitted by GRISE (Vuffray, Misra and Lokhov, "
            f"2020), with {' and '.join(settings)}."
        )
    return (
        "It was learned by SUPRISE (Vuffray, Misra and Lokhov, 2020), with "
        f"{', '.join(settings)} and a least strength of {options.min_strength:g}."
    )


def _further(found: Findings, options: Namespace) -> list[str]:
    sentences = []
    if found.bootstrap is not None:
        design = found.fit._data.design
        kind = "block-bootstrap" if design.serial else "bootstrap"
        kind = "cluster-bootstrap" if design.clusters is not None else kind
        sentences.append(
            f"Intervals are bias-corrected percentiles of {len(found.bootstrap.thetas):,} {kind} "
            "resamples, each learned anew."
        )
    if found.variables is not None:
        sentences.append("Predictability was measured by five-fold cross-validation.")
    if found.stability is not None:
        sentences.append(
            f"The stability of centrality was measured on {options.stability:,} subsets that "
            "dropped 10% to 75% of the observations (Epskamp, Borsboom and Fried, 2018)."
        )
    if found.contemporaneous is not None:
        sentences.append(
            "The contemporaneous network has the pairs that were selected in both directions, when "
            "each variable was also regressed on the rest of its row."
        )
    if isinstance(found.check, LaggedCheck):
        verdict = "reproduced" if found.check else "did not reproduce"
        sentences.append(
            f"The model's predictions {verdict} the observed lagged correlations, to within "
            "sampling error and a tolerance of 0.05."
        )
    elif found.check is not None:
        off = " and ".join(row["figures"] for row in found.check.rows() if not row["passed"])
        verdict = (
            f"did not reproduce the observed {off}"
            if off
            else ("reproduced the observed means, correlations and distribution of total activity")
        )
        sentences.append(
            f"Data simulated from the model {verdict}, to within sampling error and a "
            "tolerance of 0.05."
        )
    return sentences
