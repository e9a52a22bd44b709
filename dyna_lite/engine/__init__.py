"""Evaluates programs by forward chaining, with one plan and two back ends. Nothing here knows of grammars.

Start at `run/engine.py`. Then read `plan`, `backend` and `solve`, the interpreter in `python`, and the compiler in
`native`. `forest` reads derivations off a finished chart.
"""
