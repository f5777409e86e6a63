"""A directed model: each variable, given the rows before."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from grise.data.containers import index_of, is_frame, split
from grise.data.measurements import with_drawn_values, within_levels
from grise.data.rows import as_rows
from grise.data.samples import MISSING, Samples, aligned, from_codes, own_name
from grise.data.series import Series, in_time_order
from grise.data.transitions import Transitions
from grise.data.variables import Scope
from grise.model.arrows import directed_graph, listed, merged_arrows
from grise.model.basis.past import Memory, is_within, longest_lag, past_of, present_of, with_past
from grise.model.inference.forward import Forward
from grise.model.model import Model, likeliest
from grise.model.summary import alphabet_lines, arrow_blocks
from grise.utils import memory
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, counted, generator, listing, whole
from grise.utils.text import Blocks, as_html, as_text

if TYPE_CHECKING:
    import networkx as nx

_BURN_IN = 100  # rows that are dropped from a series that has no start


class DirectedModel:
    """A model of a time series, in which each variable is drawn given the last few rows.

    `learn` makes one from a `lag`, and `from_terms` from its couplings. Given the past, a row's
    variables are independent. A model that is `within` people also follows each person's usual
    level of each variable.

    Its methods take a series as `Samples`, whose clusters and times say where it breaks, or as a
    table of just its variables, which is one series in order.

    Attributes
    ----------
    variables : dict
        `{name: alphabet}`, in column order.
    lag : int
        How many rows it looks back.
    within : bool
        Whether it is the within-person model.
    theta : Theta
        The parameters. The arrow from a to b at lag 1 is `theta["a[t-1]", "b"]`.

    Examples
    --------
    >>> import grise
    >>> model = grise.DirectedModel.from_terms({("a[t-1]", "b"): 1.0})
    >>> model.predict("b", {"a": -1, "b": 1})
    -1
    >>> model.trajectory(100, rng=0)
    Samples(100 rows, 2 variables: 'a', 'b')
    """

    def __init__(self, energy: Model) -> None:
        self._energy, self.theta = energy, energy.theta  # on the past and the row together
        self.variables = present_of(energy.variables)
        self.lag, self.within = longest_lag(energy.variables), is_within(energy.variables)

    @classmethod
    def from_terms(cls, terms: Mapping[Any, float]) -> DirectedModel:
        """Build a model of the spins -1 and +1, in which each row is drawn given the last few.

        Parameters
        ----------
        terms : dict
            `{scope: coefficient}`. A scope has some earlier spins, as in "a[t-1]", and then one
            present spin. The log odds of a spin are twice the sum of its terms.

        Returns
        -------
        DirectedModel
            The model, with its variables sorted by name.

        Examples
        --------
        >>> import grise
        >>> model = grise.DirectedModel.from_terms({("a[t-1]", "b"): 1.0, ("b[t-2]", "a"): -1.0})
        >>> grise.learn(model.trajectory(500, rng=0), lag=2).structure
        [('a[t-1]', 'b'), ('b[t-2]', 'a')]
        """
        names = Model.from_terms(terms).variables
        pasts = {name: past_of(name) for name in names}
        spins = {past.source if past else name: 0.0 for name, past in pasts.items()}
        lag = max((past.lag or 0 for past in pasts.values() if past), default=1)
        present = Model.from_terms(spins).variables
        row = from_codes(present, np.zeros((1, len(present)), dtype=np.uint8))
        variables = with_past(row, range(1, lag + 1), within=False)
        for scope in terms:
            if len(variables.nodes_in(variables.columns(scope))) != 1:
                raise InputError(f"{scope} must have one present spin, after any such as 'a[t-1]'")
        return cls(Model.from_terms(terms, variables))

    @property
    def structure(self) -> list[Scope]:
        """The arrows' cliques, sorted. Each has its causes, as in "a[t-1]", and then its target."""
        return sorted(arrow["clique"] for arrow in self._arrows)

    def edges(self) -> list[dict[str, Any]]:
        """List the arrows, strongest first.

        Returns
        -------
        list of dict
            As from `Model.edges`, with each one's "source", "target" and "lag". A clique with
            several causes is listed once for each.

        Examples
        --------
        >>> import grise
        >>> model = grise.DirectedModel.from_terms({("a[t-1]", "b"): 1.0})
        >>> [(edge["source"], edge["target"], edge["lag"]) for edge in model.edges()]
        [('a', 'b', 1)]
        """
        return listed(self._arrows)

    def graph(self) -> nx.DiGraph[str]:
        """Build the network, with an arrow from each cause to its effect, and loops too.

        Returns
        -------
        networkx.DiGraph
            An arrow has the figures of its strongest clique, all its "lags" and "cliques", and a
            signed "weight", which for spins is the coupling.

        Examples
        --------
        >>> import grise
        >>> model = grise.DirectedModel.from_terms({("a[t-1]", "b"): 1.0})
        >>> model.graph()["a"]["b"]["weight"]
        1.0
        """
        return directed_graph(self._energy.variables, self._arrows)

    def matrix(self) -> Floats:
        """Give the weights of `graph`, with a row for each source and a column for each target.

        Returns
        -------
        ndarray, shape (variables, variables)
            Zero where there is no arrow.

        Examples
        --------
        >>> import grise
        >>> model = grise.DirectedModel.from_terms({("a[t-1]", "b"): 1.0})
        >>> model.matrix().tolist()
        [[0.0, 1.0], [0.0, 0.0]]
        """
        import networkx as nx

        return np.asarray(nx.to_numpy_array(self.graph()))

    def summary(self, tables: int = 3) -> str:
        """Describe the model in text: its alphabets, and its arrows.

        Parameters
        ----------
        tables : int, default 3
            How many tables to show, of the arrows that have no sign.

        Returns
        -------
        str
            The text.

        Examples
        --------
        >>> import grise
        >>> model = grise.DirectedModel.from_terms({("a[t-1]", "b"): 1.0})
        >>> model.summary().splitlines()[0]
        'Directed model of 2 variables, lag 1'
        """
        return as_text(self._report(tables))

    def conditional(self, variable: str, rows: Any) -> Floats:
        """Compute the distribution of one variable in the row that comes after each row.

        Parameters
        ----------
        variable : str
            The variable's name.
        rows : Samples, DataFrame, array_like or dict
            A series, or one row. A cause that is missing, or beyond a gap, takes its mean.

        Returns
        -------
        ndarray, shape (rows, letters)
            In the order of `rows`, with NaN after a blank row. For one row, shape (letters,).

        Examples
        --------
        >>> import grise
        >>> model = grise.DirectedModel.from_terms({("a[t-1]", "b"): 1.0})
        >>> model.conditional("b", {"a": 1, "b": 1}).round(2).tolist()
        [0.12, 0.88]
        """
        series, shape = self._series(rows)
        if self.within and not np.any(series.firsts < np.arange(len(series.firsts))):
            raise InputError(
                "within people, a cause is its deviation from the person's mean so far, and one "
                "row has none: give the person's earlier rows too"
            )
        node = len(self._energy.variables.given) + self.variables.column(variable)
        past = Memory(self._energy.variables).of(series, ahead=1)
        found = np.full((int(np.prod(shape)), len(self.variables[variable])), np.nan)
        own = series.runs == 0 if isinstance(rows, Transitions) else slice(None)
        found[series.places[own]] = np.exp(self._forward.log_distribution(node, past[own]))
        return found.reshape(*shape, -1)

    def predict(self, variable: str, rows: Any) -> Any:
        """Find the most probable letter of one variable in the row that comes after each row.

        Parameters
        ----------
        variable : str
            The variable's name.
        rows : Samples, DataFrame, array_like or dict
            As for `conditional`.

        Returns
        -------
        ndarray or letter
            A letter for each row, or None after a blank one. Of a measurement, its mean.

        Examples
        --------
        >>> import grise
        >>> model = grise.DirectedModel.from_terms({("a[t-1]", "b"): 1.0})
        >>> model.predict("b", [[1, 1], [-1, 1]]).tolist()
        [1, -1]
        """
        chances = self.conditional(variable, rows)
        found, unknown = likeliest(self.variables, variable, chances), np.isnan(chances[..., 0])
        if not unknown.any() or variable in self.variables.measured:
            return found
        return np.where(unknown, np.array(None), found)

    def log_likelihood(self, rows: Any, mean: bool = True) -> Any:
        """Score a series by the log-probability of each row, given the rows before it.

        Parameters
        ----------
        rows : Samples, DataFrame or array_like
            A series. Missing cells are left out, and a measurement counts by its density. To score
            a later stretch within people, give their earlier rows too, with `mean=False`.
        mean : bool, default True
            Whether to average over the rows that have `lag` rows before them.

        Returns
        -------
        float or ndarray
            In nats. In the array, the other rows have NaN.

        Examples
        --------
        >>> import grise
        >>> model = grise.DirectedModel.from_terms({("a[t-1]", "b"): 1.0})
        >>> model.log_likelihood([[1, 1], [1, 1], [1, -1]], mean=False).round(2).tolist()
        [nan, -0.82, -2.82]
        """
        series, shape = self._series(rows)
        data, used = series.data, series.runs >= self.lag
        past, scores = Memory(self._energy.variables).of(series), within_levels(data)
        for node, letters in zip(self._energy.variables.node_columns, data.codes.T, strict=True):
            seen = np.flatnonzero(used & (letters != MISSING))
            logs = self._forward.log_distribution(node, past[seen])
            scores[seen] += logs[np.arange(len(seen)), letters[seen]]
        if not mean:
            found = np.full(int(np.prod(shape)), np.nan)
            found[series.places[used]] = scores[used]
            return found
        if not data.weights[used].any():
            raise InputError(f"no row has {counted(self.lag, 'row')} before it, with no gap")
        return float(np.average(scores[used], weights=data.weights[used]))

    def trajectory(
        self, n: int, rng: int | np.random.Generator | None = None, *, start: Any = None
    ) -> Samples:
        """Draw a series from the model. Within people, each series is a new person.

        Parameters
        ----------
        n : int
            The number of rows.
        rng : int or numpy.random.Generator, optional
            The seed. By default, a fresh one.
        start : Samples, DataFrame, array_like or dict, optional
            The rows of one series, which these are to follow. By default, 100 rows are drawn first.

        Returns
        -------
        Samples
            The new rows, in order.

        Examples
        --------
        >>> import grise
        >>> model = grise.DirectedModel.from_terms({("a[t-1]", "b"): 1.0})
        >>> len(model.trajectory(50, rng=0, start={"a": 1, "b": 1}))
        50
        """
        n, rng = whole("n", n), generator(rng)
        memory.require(3 * n * len(self.variables), f"{memory.figure(n)} rows", "Draw fewer")
        if start is None:
            codes = self._forward.series(_BURN_IN + n, None, rng)[_BURN_IN:]
        else:
            series, _ = self._series(start)
            if series.firsts.any():
                raise InputError("start must be one series, and these rows are of several")
            codes = self._forward.series(n, series, rng)
        return with_drawn_values(from_codes(self.variables, codes), rng)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, DirectedModel):
            return False
        same_past = self._energy.variables.given == other._energy.variables.given
        return same_past and self._energy == other._energy

    def __repr__(self) -> str:
        sizes = counted(len(self.variables), "variable"), counted(len(self._arrows), "arrow")
        return f"DirectedModel(lag {self.lag}{', within people' * self.within}, {', '.join(sizes)})"

    def _repr_html_(self) -> str:
        return as_html(self._report())

    def _report(self, tables: int = 3) -> Blocks:
        kind = "Within-person directed" if self.within else "Directed"
        heading = f"{kind} model of {counted(len(self.variables), 'variable')}, lag {self.lag}"
        blocks = arrow_blocks(self.theta, self._arrows, tables)
        return [f"{heading}\n{alphabet_lines(self.variables)}", *blocks]

    @cached_property
    def _arrows(self) -> list[dict[str, Any]]:
        return merged_arrows(self._energy.variables, self._energy.edges())

    @cached_property
    def _forward(self) -> Forward:
        energy = self._energy
        shares = energy._frequencies or [np.ones(size) for size in energy.variables.sizes]
        return Forward(energy.variables, energy._potentials, shares)

    def _series(self, rows: Any) -> tuple[Series, tuple[int, ...]]:
        """Some rows in order and in the model's letters, and the shape of a result for each."""
        shape: tuple[int, ...]
        if isinstance(rows, Samples):
            shape = (len(rows),)
        else:
            self._check_columns(rows)
            rows, shape = as_rows(self.variables, rows)
        series = in_time_order(rows, kept=self.variables)
        return series._replace(data=aligned(series.data, self.variables)), shape

    def _check_columns(self, rows: Any) -> None:
        """Raise if a frame has other columns, which may be the people and the times."""
        names = split(rows)[0] if is_frame(rows) else rows if isinstance(rows, dict) else None
        names = [*(names or ()), *(index_of(rows) if is_frame(rows) else ())]
        others = [x for x in names if own_name(x, self.variables) not in self.variables]
        if others:
            raise InputError(
                f"the rows also have {listing(others)}. If those tell of people or times, pass "
                "grise.read_samples(rows); otherwise leave them out"
            )
