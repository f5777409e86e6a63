"""`learn` as a scikit-learn estimator."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from grise.core.basis.families import Family
from grise.core.data.columns import MISSING
from grise.core.data.samples import Samples, known_letters
from grise.core.problem.options import TOL
from grise.core.problem.sets import Constraints
from grise.core.utils.arrays import Floats
from grise.core.utils.errors import DataWarning, InputError, listing, warn
from grise.learning import UNSET, learn

try:
    from sklearn.base import BaseEstimator, DensityMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'MarkovNetwork needs scikit-learn 1.6 or later: in the clone, pip install ".[sklearn]"'
    ) from error


class MarkovNetwork(DensityMixin, BaseEstimator):  # type: ignore[misc]
    """A discrete graphical model of the columns of X. The parameters are those of `grise.learn`.

    After `fit`, `fit_` is the result, `model_` its model and `structure_` its cliques.
    `alphabets` is as for `grise.Samples`.
    """

    def __init__(
        self,
        order: int = 2,
        family: Family | str | None = None,
        *,
        max_doubt: float | None = None,
        structure: Any = None,
        missing: str = "available",
        radius: float | None = None,
        min_strength: float | None = None,
        constraints: Constraints | None = None,
        n_jobs: int | None = None,
        alphabets: Any = None,
        backend: str | None = None,
        tol: float = TOL,
        loss: str = "screening",
        penalty: float = 0.0,
        penalty_norm: str = "l1",
        method: str = "auto",
        wing: str | None = None,
    ) -> None:
        self.order, self.family, self.max_doubt = order, family, max_doubt
        self.structure, self.missing, self.constraints = structure, missing, constraints
        self.radius, self.min_strength = radius, min_strength
        self.n_jobs, self.alphabets = n_jobs, alphabets
        self.backend, self.wing, self.method, self.tol = backend, wing, method, tol
        self.loss, self.penalty, self.penalty_norm = loss, penalty, penalty_norm

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> MarkovNetwork:
        """Learn from the rows of X. A weight counts as repeats of its row, and y is ignored."""
        options = self.get_params(deep=False) | {"wing": UNSET if self.wing is None else self.wing}
        data = Samples(self._checked(X, True), sample_weight, alphabets=options.pop("alphabets"))
        self.fit_ = learn(data, **options)
        self.model_, self.structure_ = self.fit_.model, self.fit_.structure
        self._names = data.variables.names
        return self

    def score_samples(self, X: Any) -> Floats:
        """Each row's pseudo-log-likelihood. A letter that `fit` never saw counts as missing."""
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
        """The mean of `score_samples`. Higher is better."""
        return float(np.average(self.score_samples(X), weights=sample_weight))

    def sample(self, n_samples: int = 1, random_state: Any = None) -> NDArray[Any]:
        """Rows of letters, drawn from the model."""
        check_is_fitted(self)
        if not isinstance(random_state, np.random.Generator):
            random_state = check_random_state(random_state).randint(2**31)
        return np.asarray(self.model_.sample(n_samples, random_state))

    def _checked(self, X: Any, reset: bool) -> Any:
        """A frame goes on as it is, to keep its columns' types."""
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
