"""The paper's constants and bounds. docs/paper.md lists where they differ from the paper."""

from grise.validation.theory.cliques import clique_matrix, learnability_bound, npc
from grise.validation.theory.constants import (
    chromatic_number,
    interaction_strength,
    local_norms,
    weakest_clique,
)
from grise.validation.theory.corollaries import (
    corollary1,
    corollary2,
    corollary3,
    corollary4,
    table1,
)
from grise.validation.theory.guarantees import entropic_steps, theorem1, theorem2
from grise.validation.theory.identifiability import identifiability
from grise.validation.theory.information import fisher, learnability, second_moments
from grise.validation.theory.planning import sample_bound
from grise.validation.theory.simulation import sample_counts, samples_needed
from grise.validation.theory.standard import standard_model

__all__ = [
    "chromatic_number",
    "clique_matrix",
    "corollary1",
    "corollary2",
    "corollary3",
    "corollary4",
    "entropic_steps",
    "fisher",
    "identifiability",
    "interaction_strength",
    "learnability",
    "learnability_bound",
    "local_norms",
    "npc",
    "sample_bound",
    "sample_counts",
    "samples_needed",
    "second_moments",
    "standard_model",
    "table1",
    "theorem1",
    "theorem2",
    "weakest_clique",
]
