"""Decides how items lie in memory. Nothing here emits code.

Read `words`, `spellings`, `storage` and `columns`; then `layout`, which draws on `ranges`, `rows` and `vector_loops`.
"""
