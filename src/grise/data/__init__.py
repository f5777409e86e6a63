"""Variables and their alphabets, and samples of them."""
