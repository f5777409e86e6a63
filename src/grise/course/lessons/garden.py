"""The small model that every lesson comes back to. It is made up.

Cloud brings rain and turns the sprinkler off, and either of those wets the grass. Each variable is
a spin: -1 for no, and +1 for yes.
"""

import grise

model = grise.Model.from_terms(
    {
        ("cloud", "rain"): 0.8,
        ("cloud", "sprinkler"): -0.4,
        ("rain", "wet"): 0.7,
        ("sprinkler", "wet"): 0.5,
        ("wet", "worms"): 0.6,
        ("rain",): -0.3,
    }
)
family = grise.monomials(model.variables)  # every field and every pair: what we search among
