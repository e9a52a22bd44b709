"""Rewrites the parts of the language that the engine does not know into clauses that it does. `lower` calls these.

Read `partial_bodies` first, then `conditions` for `not` and `in`; `openness` and `demand` for rules that hold for
every term; and `keys` for `with_key`.
"""
