"""Constraint sets in conic form, which is how every solver and certificate sees them.

`rules` calls the user's function, `expressions` reads what it returns, and `variables` relaxes
the discrete ones. `translation` has cvxpy do the `compiling` into a `form` over `cones`, and
`scaling` equilibrates that. `untranslated` holds answers against the rules themselves, and `ties`
finds rules across nodes. `solver` calls Clarabel, `repair` makes its approximate primal and dual
points valid, and `optimise` joins the two. A set that is not convex is split into `branches` by a
`search`.
"""
