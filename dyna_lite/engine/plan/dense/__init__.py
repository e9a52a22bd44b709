"""Plans strata whose items and order follow from the rules as plain loop nests over arrays, with no agenda.

Read `tensors` for the form that a program takes here, and `program` for the passes in order: `lowering` (with
`patterns`), `domains`, `peeling`, `logs`, `graphs`, `schedule`, `folding`, `pushing`, `scaling`, `adjoints` and
`loops`. `integers` is the arithmetic that they reason with.
"""
