"""Runs a program's strata and holds the result.

Read `engine`, then `chart`. `replays` spares short sentences their set-up. `arrays` reads a chart into numpy,
and `weights` gives facts new weights from it. `stream` and `stepping` run a word or a pop at a time.
"""
