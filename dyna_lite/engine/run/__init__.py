"""Runs a program's strata and holds the result.

Read `engine`, then `chart`. `arrays` reads a chart into numpy; `stream` and `stepping` run a word or a pop at a
time.
"""
