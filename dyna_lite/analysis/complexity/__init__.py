"""Estimates a program's time and space.

Read `sizes`, then `cost`.
"""
