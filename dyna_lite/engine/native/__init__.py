"""Compiles a plan to machine code, through LLVM, over memory that numpy owns.

Read `memory` for how items are stored, `llvm` for how code is written, `codegen` for what is written, and `runtime`
for how it is called.
"""
