"""Works out what can be known of a program before it runs.

The engine's path is `clauses`, `flatten`, `safety`, `lower` (with `rewriting`), `types` (with `intervals` and
`difference_constraints`), `order` and `updates`; read them in that order. `input_schema` says which facts a program
wants of a grammar. `static_analysis` gathers all this for the transformations, and `complexity` estimates costs.
"""
