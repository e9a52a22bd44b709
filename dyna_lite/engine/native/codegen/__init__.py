"""Turns a plan into LLVM IR.

Start with `builders`. `values`, `wide` and `operators` emit arithmetic; `containers`, `nodes` and `indexes` emit
data structures; `loops` and `simd` emit kernels; `items`, `fixpoint` and `topological` emit the agenda.
"""
