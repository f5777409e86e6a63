"""Constraint sets in conic form, which is how every solver and certificate sees them.

`rules` calls the user's function, `translation` turns what it returns into a `form` over `cones`,
and `scaling` equilibrates that. `solver` calls Clarabel, `repair` makes its approximate primal and
dual points valid, and `optimise` joins the two. Only `rules` and `translation` need cvxpy.
"""
