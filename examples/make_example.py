"""Write the example's model and its table. Both are synthetic: the couplings are made up.

Run it from the repository's root: python examples/make_example.py
"""

import grise
from grise.cli import main

terms = {
    ("cloud", "rain"): 0.8,
    ("cloud", "sprinkler"): -0.5,
    ("rain", "umbrella"): 0.7,
    ("rain", "wet_grass"): 0.6,
    ("sprinkler", "wet_grass"): 0.6,
    ("rain", "traffic"): 0.4,
    ("rain",): -0.3,
}
names = ["cloud", "rain", "sprinkler", "wet_grass", "umbrella", "traffic"]
model = grise.Model.from_terms(terms, dict.fromkeys(names, ("no", "yes")))
grise.save(model, "examples/weather.json")
main(["sample", "examples/weather.json", "-n", "2000", "--seed", "0", "-o", "examples/weather.csv"])
