"""Writes LLVM IR and compiles it.

Read `ir`, then `jit` and its `cache`.
"""
