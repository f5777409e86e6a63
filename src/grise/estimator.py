"""`learn` as a scikit-learn estimator."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from grise.data.columns import MISSING
from grise.data.samples import Samples, known_letters
from grise.learning import learn
from grise.model.basis.families import Family
from grise.problem.losses import Loss
from grise.problem.options import MAX_SOLVES, Method, Penalty
from grise.problem.sets import Constraints
from grise.utils.arrays import Floats
from grise.utils.errors import DataWarning, InputError, listing, warn

try:
    from sklearn.base import BaseEstimator, DensityMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'MarkovNetwork needs scikit-learn 1.6 or later: in the clone, pip install ".[sklearn]"'
    ) from error


class MarkovNetwork(DensityMixin, BaseEstimator):  # type: ignore[misc]
    """A discrete graphical model of the columns of X, as a scikit-learn estimator.

    It wraps `grise.learn`, and has the same modes: selection from the data by default, a given
    `structure`, SUPRISE (Algorithm 1) with `radius` and `min_strength`, or a dense fit for
    prediction. It takes no `lag`, as scikit-learn shuffles and splits the rows. The columns of an
    array are named x0, x1, and so on. It needs scikit-learn 1.6 or later.

    Parameters
    ----------
    order : int, default 2
        The most variables in one clique. It is not used if `family` is a `Family`, or if
        `structure` is given.
    family : Family or {"monomial", "indicator"}, optional
        The candidate basis functions. As in `grise.learn`.
    max_doubt : float, optional
        The largest doubt with which selection keeps a clique. As in `grise.learn`.
    structure : list of tuple of str, networkx.Graph, Model or Fit, optional
        The cliques to fit, with no selection. As in `grise.learn`.
    missing : {"impute", "available", "drop", "letter"}, default "impute"
        What to do with missing cells. As in `grise.learn`.
    radius : float, optional
        SUPRISE's prior γ̂. As in `grise.learn`.
    min_strength : float, optional
        SUPRISE's prior α. As in `grise.learn`.
    constraints : ConstraintSet or callable, optional
        The sets Y_u. As in `grise.learn`.
    n_jobs : int, optional
        The number of workers. As in `grise.learn`.
    alphabets : dict or list, optional
        The letters of each column, as for `grise.Samples`. By default, those seen in `fit`.
    backend : {"fast", "reference"}, optional
        Solve with `grise.fast` (the default) or with `grise.reference`, in any mode.
    tol : float, optional
        The gap to reach. As in `grise.learn`.
    loss : {"screening", "log-screening", "pseudo-likelihood"} or Loss, optional
        Each node's loss. As in `grise.learn`.
    penalty : float, default 0.0
        What is added to the loss. As in `grise.learn`.
    penalty_norm : {"l1", "group"}, default "l1"
        SUPRISE only: the penalised norm. "group" is the sum of the scopes' ℓ2 norms.
    method : {"auto", "entropic", "entropic-paper", "two-step"} or callable, default "auto"
        SUPRISE on the fast backend only: the solver, or your own, as in `grise.fast.solve`.
    max_solves : int, default 10000
        SUPRISE over a set that is not convex: the most convex solves in one branch and bound.
    time_limit : float, optional
        The seconds after which branch and bound stops.
    joint : bool, default False
        Estimate one θ for all the nodes, in place of averaging theirs.
    goal : {"structure", "prediction"}, default "structure"
        Whether to find the true cliques, or the model that best predicts new rows.
    ordered : list of str or dict, optional
        The variables whose letters have an order. As in `grise.learn`.
    rng : int or numpy.random.Generator, default 0
        For prediction: the seed that chooses the held-out rows.
    serial : bool, optional
        Whether the rows are a time series. As in `grise.learn`.
    weighting : {"auto", "counts", "sampling"}, default "auto"
        What `sample_weight` means, as in `grise.Samples`.

    Attributes
    ----------
    fit_ : Fit
        The result of `grise.learn`.
    model_ : Model
        The fitted model.
    structure_ : list of tuple of str
        The model's maximal cliques.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of str
        The names of those columns. It is set only if X had column names that are all strings.

    Examples
    --------
    Two columns that agree four times in five have a coupling near log(4) / 2.

    >>> import grise
    >>> X = 400 * [[0, 0], [1, 1]] + 100 * [[0, 1], [1, 0]]
    >>> network = grise.MarkovNetwork().fit(X)
    >>> network.structure_
    [('x0', 'x1')]
    >>> round(network.fit_.theta["x0", "x1"], 1)
    0.7
    """

    def __init__(
        self,
        order: int = 2,
        family: Family | str | None = None,
        *,
        max_doubt: float | None = None,
        structure: Any = None,
        missing: str = "impute",
        radius: float | None = None,
        min_strength: float | None = None,
        constraints: Constraints | None = None,
        n_jobs: int | None = None,
        alphabets: Any = None,
        backend: str | None = None,
        tol: float | None = None,
        loss: str | Loss | None = None,
        penalty: Penalty = 0.0,
        penalty_norm: str = "l1",
        method: Method = "auto",
        max_solves: int = MAX_SOLVES,
        time_limit: float | None = None,
        joint: bool = False,
        goal: str = "structure",
        ordered: Any = None,
        rng: Any = 0,
        serial: bool | None = None,
        weighting: str = "auto",
    ) -> None:
        self.order, self.family, self.max_doubt = order, family, max_doubt
        self.structure, self.missing, self.constraints = structure, missing, constraints
        self.radius, self.min_strength = radius, min_strength
        self.n_jobs, self.alphabets = n_jobs, alphabets
        self.backend, self.method, self.tol = backend, method, tol
        self.loss, self.penalty, self.penalty_norm = loss, penalty, penalty_norm
        self.max_solves, self.time_limit, self.joint = max_solves, time_limit, joint
        self.goal, self.ordered, self.rng = goal, ordered, rng
        self.serial, self.weighting = serial, weighting

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> MarkovNetwork:
        """Learn the model from the rows of X.

        Parameters
        ----------
        X : array_like or DataFrame, shape (n_samples, n_features)
            Rows of measurements or letters. None and NaN are missing cells.
        y : None
            Ignored. It is there for scikit-learn's interface.
        sample_weight : array_like, shape (n_samples,), optional
            Each row's count or sampling weight. By default, 1.

        Returns
        -------
        MarkovNetwork
            This estimator, fitted.

        Raises
        ------
        InputError
            If X is a `Samples`, or `grise.learn` cannot use the data or a parameter.

        Examples
        --------
        >>> import grise
        >>> X = [["no", "no"], ["no", "yes"], ["yes", "no"], ["yes", "yes"]]
        >>> grise.MarkovNetwork().fit(X, sample_weight=[40, 10, 10, 40]).structure_
        [('x0', 'x1')]
        """
        options = self.get_params(deep=False)
        own = {name: options.pop(name) for name in ("alphabets", "weighting")}
        data = Samples(self._checked(X, True), sample_weight, **own)
        self.fit_ = learn(data, **options)
        self.model_, self.structure_ = self.fit_.model, self.fit_.structure
        self._names = data.variables.names
        return self

    def score_samples(self, X: Any) -> Floats:
        """Compute the pseudo-log-likelihood of each row.

        It is the sum, over a row's observed cells, of the log-probability of the cell given the
        other observed cells. A letter that `fit` never saw counts as missing.

        Parameters
        ----------
        X : array_like or DataFrame, shape (n_samples, n_features)
            Rows of letters, with the columns that `fit` saw, in the same order.

        Returns
        -------
        ndarray, shape (n_samples,)
            Each row's pseudo-log-likelihood. Higher is more probable.

        Raises
        ------
        InputError
            If every cell is missing, or more than a quarter have letters that `fit` never saw.

        Warns
        -----
        DataWarning
            If some cells have letters that `fit` never saw.

        Examples
        --------
        >>> import grise
        >>> X = 400 * [[0, 0], [1, 1]] + 100 * [[0, 1], [1, 0]]
        >>> network = grise.MarkovNetwork().fit(X)
        >>> import numpy as np
        >>> np.exp(network.score_samples([[1, 1], [1, 0]])).round(2)  # 0.8 ** 2 and 0.2 ** 2
        array([0.64, 0.04])
        """
        check_is_fitted(self)
        data, unseen = known_letters(self._checked(X, False), self._names, self.model_.variables)
        if 4 * sum(unseen.values()) > data.codes.size or (data.codes == MISSING).all():
            raise InputError(
                "X cannot be scored: too many cells are missing, or have letters that fit never saw"
            )
        if unseen:
            warn(
                f"cells of {listing(unseen)} have letters that fit never saw, and count as missing",
                DataWarning,
            )
        return np.asarray(self.model_.pseudo_log_likelihood(data, mean=False))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Compute the mean pseudo-log-likelihood of the rows.

        Parameters
        ----------
        X : array_like or DataFrame, shape (n_samples, n_features)
            Rows of letters, with the columns that `fit` saw, in the same order.
        y : None
            Ignored. It is there for scikit-learn's interface.
        sample_weight : array_like, shape (n_samples,), optional
            Each row's weight in the mean. By default, all are equal.

        Returns
        -------
        float
            The weighted mean of `score_samples`. Higher is better.

        Examples
        --------
        The fitted model scores better than one of independent columns.

        >>> import grise
        >>> X = 400 * [[0, 0], [1, 1]] + 100 * [[0, 1], [1, 0]]
        >>> network = grise.MarkovNetwork().fit(X)
        >>> round(network.score(X), 2)
        -1.0
        >>> round(grise.MarkovNetwork(order=1).fit(X).score(X), 2)
        -1.39
        """
        return float(np.average(self.score_samples(X), weights=sample_weight))

    def sample(self, n_samples: int = 1, random_state: Any = None) -> NDArray[Any]:
        """Draw rows from the fitted model.

        The draws are exact where variable elimination is affordable, and by Gibbs sampling
        otherwise.

        Parameters
        ----------
        n_samples : int, default 1
            The number of rows.
        random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
            The seed or source of randomness. By default, numpy's global state.

        Returns
        -------
        ndarray, shape (n_samples, n_variables)
            Rows of letters, with a column for each of `model_.variables`.

        Warns
        -----
        ConvergenceWarning
            If Gibbs sampling is used and its chains disagree.

        Examples
        --------
        >>> import grise
        >>> X = 400 * [[0, 0], [1, 1]] + 100 * [[0, 1], [1, 0]]
        >>> network = grise.MarkovNetwork().fit(X)
        >>> rows = network.sample(10_000, random_state=0)
        >>> rows.shape
        (10000, 2)
        >>> round(float((rows[:, 0] == rows[:, 1]).mean()), 1)  # how often the columns agree
        0.8
        """
        check_is_fitted(self)
        if not isinstance(random_state, np.random.Generator):
            random_state = check_random_state(random_state).randint(2**31)
        return np.asarray(self.model_.sample(n_samples, random_state))

    def _checked(self, X: Any, reset: bool) -> Any:
        """X after scikit-learn's checks. A DataFrame is not converted, so it keeps its dtypes."""
        if isinstance(X, Samples):
            raise InputError(
                "MarkovNetwork takes an array or a frame. For Samples, call grise.learn"
            )
        if not hasattr(X, "columns"):
            mixed = isinstance(X, list) and np.asarray(X).dtype.kind == "U"
            X = check_array(
                np.array(X, object) if mixed else X,
                dtype=None,
                ensure_all_finite=False,
                estimator=self,
            )
        return validate_data(self, X, reset=reset, skip_check_array=True)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.string = tags.input_tags.allow_nan = True
        return tags
