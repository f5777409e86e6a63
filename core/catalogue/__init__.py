"""Ready-made constraint sets. Each is written as a user would write their own.

Those that take `scopes` and `orders` apply to the couplings, and not the fields, unless told.
"""
