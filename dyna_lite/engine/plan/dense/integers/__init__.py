"""Reasons about integer points.

Read `affine`, then `polyhedra`.
"""
