"""Plans strata whose items and order follow from the rules as plain loop nests over arrays, with no agenda.

Read `tensors` for the form that a program takes here, and `program` for the passes in order: `lowering` (with
`patterns`), `domains`, `logs`, `schedule`, `folding`, `scaling`, `adjoints`, and `nests` (with `stages` and
`interiors`). `integers` is the arithmetic that they reason with.
"""
