"""How much a constraint set helps: the estimation error against n, with the set and without."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from grise import fast
from grise.constraints.job import Sets
from grise.model.basis.families import Family
from grise.model.model import Model
from grise.problem.sets import Constraints, checked
from grise.utils.arrays import Floats
from grise.utils.colours import BLUE, VERMILION
from grise.utils.errors import InputError, generator, whole
from grise.utils.text import Blocks, Reported
from grise.validation.checks.trials import misfits, truth_of
from grise.validation.theory.information import family_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Benefit(Reported):
    """The result of `constraint_benefit`. Print it for a table of the mean errors.

    Each error is the ℓ2 distance from a node's estimate to the truth, as a root mean square over
    the nodes.

    Attributes
    ----------
    sizes : tuple of int
        The sample sizes n.
    without : ndarray, shape (sizes, repeats)
        The error on each sample, without the constraint set.
    constrained : ndarray, shape (sizes, repeats)
        The error on the same samples, with the set.
    cautions : tuple of str
        A sentence if the true model is outside the ℓ1 ball, and one if it is outside the set.

    Examples
    --------
    The model has a negative coupling, so it is outside the set.

    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
    >>> wrong = grise.constraints.nonnegative()
    >>> benefit = grise.validation.constraint_benefit(model, wrong, 2, [100, 400], repeats=3)
    >>> benefit.sizes, benefit.constrained.shape
    ((100, 400), (2, 3))
    >>> benefit.cautions
    ('The model is outside the set, by 0.3: that error will not fall with n.',)
    """

    sizes: tuple[int, ...]
    without: Floats
    constrained: Floats
    cautions: tuple[str, ...]

    def _report(self) -> Blocks:
        rows = [["n", "error without", "with the set", "ratio"]]
        for n, free, bound in zip(self.sizes, self.without, self.constrained, strict=True):
            cells = [
                f"{errors.mean():.4f} ± {_standard_error(errors):.4f}" for errors in (free, bound)
            ]
            rows.append([f"{n:,}", *cells, f"{bound.mean() / free.mean():.2f}"])
        legend = f"Mean ± standard error over {self.without.shape[1]} samples of each size."
        return [rows, "\n".join([legend, *self.cautions])]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the mean error against n, with the set and without, on logarithmic axes.

        The error bars reach two standard errors each way.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import grise
        >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
        >>> known = grise.constraints.known_graph(allowed=model.structure)
        >>> ax = grise.validation.constraint_benefit(model, known, 2, [100, 400]).plot()
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['without the set', 'with the set']
        """
        from matplotlib import pyplot, ticker

        ax = ax or pyplot.subplots(figsize=(5, 3.6), layout="constrained")[1]
        curves = [
            (self.without, "without the set", VERMILION, "o--"),
            (self.constrained, "with the set", BLUE, "s-"),
        ]
        for errors, label, colour, style in curves:
            bars = 2 * _standard_error(errors)
            ax.errorbar(
                self.sizes,
                errors.mean(axis=1),
                bars,
                fmt=style,
                color=colour,
                label=label,
                capsize=3,
            )
        ax.set(
            xscale="log", yscale="log", xlabel="samples, n", ylabel="ℓ2 error of a node's estimate"
        )
        ax.set_xticks(self.sizes, [f"{n:,}" for n in self.sizes])
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
        ax.legend(frameon=False)
        return ax


def _standard_error(errors: Floats) -> Floats:
    return np.asarray(errors.std(axis=-1, ddof=1) / np.sqrt(errors.shape[-1]))


def constraint_benefit(
    model: Model,
    constraints: Constraints,
    radius: float,
    sizes: Sequence[int] = (250, 1000, 4000),
    *,
    family: Family | None = None,
    repeats: int = 5,
    rng: int | np.random.Generator = 0,
) -> Benefit:
    """Measure by simulation how much a constraint set lowers the estimation error.

    For each size, this draws `repeats` samples from the model, and solves GRISE at every node with
    the fast backend, with the set and without. The error is the ℓ2 distance from a node's estimate
    to the truth, as a root mean square over the nodes.

    Parameters
    ----------
    model : Model
        The true model.
    constraints : ConstraintSet or callable
        The sets Y_u to assess.
    radius : float
        The radius γ̂ of the ℓ1 ball, which is used with the set and without.
    sizes : sequence of int, default (250, 1000, 4000)
        The sample sizes n.
    family : Family, optional
        The family that is searched. As in `grise.theory.npc`.
    repeats : int, default 5
        The number of samples of each size, at least 2.
    rng : int or numpy.random.Generator, default 0
        The seed or the generator of the samples.

    Returns
    -------
    Benefit
        The errors, and `cautions` if the model is outside the ball or the set. Print it for a
        table, or call its `plot`.

    Raises
    ------
    InputError
        If `model` is not a Model, or `family` does not suit it.

    Examples
    --------
    Knowing that the couplings form a chain lowers the error.

    >>> import grise
    >>> model = grise.Model.from_terms({(f"x{k}", f"x{k + 1}"): 0.4 for k in range(5)})
    >>> known = grise.constraints.known_graph(allowed=model.structure)
    >>> benefit = grise.validation.constraint_benefit(model, known, radius=2, sizes=[500])
    >>> bool(benefit.constrained.mean() < benefit.without.mean())
    True
    """
    if not isinstance(model, Model):
        raise InputError(f"constraint_benefit needs a Model first, not {model!r}")
    family = family_of(model, family)
    sizes, stream = tuple(whole("a size", n) for n in sizes), generator(rng)
    whole_truth = truth_of(model, family)
    truth = {u: whole_truth.around(u) for u in family.variables}

    joint = Sets(family, checked(constraints, family)).joint_reason()
    errors = np.zeros((2, len(sizes), whole("repeats", repeats, 2)))
    for row, repeat in np.ndindex(errors.shape[1:]):
        data = model.sample(sizes[row], stream)
        for side, rules in enumerate((None, constraints)):
            if joint:
                theta = fast.solve_joint(data, family, radius, rules).theta
                found = {u: theta.around(u) for u in truth}
            else:
                found = {u: f.theta for u, f in fast.solve_all(data, family, radius, rules).items()}
            squares = [np.sum((found[u].vector - truth[u].vector) ** 2) for u in truth]
            errors[side, row, repeat] = np.sqrt(np.mean(squares))

    cautions = [f"Both sides are solved jointly, {joint}."] if joint else []
    cautions += misfits(whole_truth, radius, {"the set": constraints})
    return Benefit(sizes, errors[0], errors[1], tuple(cautions))
