"""The reference backend: GRISE as a cone program, with every loss and penalty, and a proven gap.

Read `design`, `losses`, `program`, `bound`, `refinement` and `backend`, in that order.
"""
