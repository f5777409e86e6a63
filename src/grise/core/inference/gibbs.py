"""Gibbs sampling, with all chains and all variables of one colour updated at once."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from grise.core.data.variables import Columns
from grise.core.inference.elimination import Potentials
from grise.core.utils.arrays import Codes, Floats, Ints

_CHAINS = 256
_LEAST_DRAWS = 20  # from each chain, however few rows are wanted, so that chains can be compared


class _ColourClass:
    """Variables that share no factor, and so are independent given the rest."""

    def __init__(self, columns: list[int], sizes: Sequence[int], potentials: Potentials) -> None:
        self.columns = columns
        letters = max(sizes[column] for column in columns)
        place = {column: row for row, column in enumerate(columns)}
        # A term pairs a table with one of its variables: a row of logits for that variable, for
        # each context (assignment of the table's other variables). Alphabets are padded to one
        # length, so every variable also gets a term that gives the padding a logit of -inf.
        terms: list[tuple[Columns, Floats, int, float]]
        terms = [((c,), np.zeros(sizes[c]), c, -np.inf) for c in columns]
        terms += [(s, table, c, 0.0) for s, table in potentials.items() for c in s if c in place]
        strides = sparse.lil_array((len(terms), len(sizes)), dtype=np.int64)
        blocks = []
        for term, (scope, table, column, padding) in enumerate(terms):
            stride = 1
            for other in reversed([c for c in scope if c != column]):
                strides[term, other], stride = stride, stride * sizes[other]
            block = np.full((stride, letters), padding)
            block[:, : sizes[column]] = np.moveaxis(table, scope.index(column), -1).reshape(
                stride, -1
            )
            blocks.append(block)
        owners = [place[column] for _, _, column, _ in terms]
        self.strides = strides.tocsr()  # (terms, variables)
        self.starts = np.cumsum([0, *map(len, blocks[:-1])])[:, None]  # (terms, 1)
        self.logits = np.concatenate(blocks).T.copy()  # (letters, contexts of all terms)
        self.add_up = sparse.csr_array((np.ones(len(terms)), (owners, np.arange(len(terms)))))

    def update(self, state: Ints, rng: np.random.Generator) -> None:
        """Redraw these variables in `state`, which is (variables, chains)."""
        contexts = self.starts + self.strides @ state  # (terms, chains)
        logits = np.stack([self.add_up @ letter[contexts] for letter in self.logits])
        odds = np.exp(logits - logits.max(axis=0)).cumsum(axis=0)  # (letters, columns, chains)
        state[self.columns] = (rng.random(odds.shape[1:]) * odds[-1] >= odds[:-1]).sum(axis=0)


def gibbs(
    sizes: Sequence[int],
    potentials: Potentials,
    colours: Sequence[int],
    n: int,
    rng: np.random.Generator,
    burn_in: int,
    thin: int,
) -> tuple[Codes, Codes]:
    """Run chains from random starts. Return n rows, and all draws (sweeps, variables, chains)."""
    classes = [
        _ColourClass([c for c, own in enumerate(colours) if own == colour], sizes, potentials)
        for colour in sorted(set(colours))
    ]
    state = rng.integers(np.array(sizes)[:, None], size=(len(sizes), _CHAINS))
    draws = np.empty((max(-(-n // _CHAINS), _LEAST_DRAWS), *state.shape), dtype=np.uint8)
    for number, draw in enumerate(draws):
        for _ in range(thin + (burn_in if number == 0 else 0)):
            for colour_class in classes:
                colour_class.update(state, rng)
        draw[:] = state
    rows = draws.transpose(0, 2, 1).reshape(-1, len(sizes))
    return rows[-n:], draws
