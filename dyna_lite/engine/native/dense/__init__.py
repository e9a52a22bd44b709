"""Compiles and runs the dense programs of `engine.plan.dense`.

`lanes`, `expressions`, `totals`, `loops`, `graphs` and `kernel` emit the code, from single instructions up. `views`
presents a relation as arrays, `segment` calls a kernel and reads its results with `results`, and `runner` decides which
strata go this way. `repeats` calls a kernel again for each member of a batch.
"""
