"""Turns a plan into LLVM IR.

Start with `builders`. `values`, `wide` and `operators` emit arithmetic, and `text` the other built-ins;
`containers`, `nodes` and `indexes` emit data structures; `loops` emits kernels, which `shortcuts` speeds up with
`blocks` or `simd`; `items`, `fixpoint` and `topological` emit the agenda.
"""
