"""Gives a grammar's answers for one sentence.

Read `request`, then `score` and `parse` (with `trees`). `count`, `sample` and `tolerant` are variants.
`distributions` and `failure` say where a sentence goes wrong; `cells` and `page` draw the chart; `corpus` maps a
task over many sentences.
"""
