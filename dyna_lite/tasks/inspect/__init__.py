"""Looks inside grammars and programs.

`check` finds faults. `explain` traces a value, with `explainer` and `explanation`, and `why_not` the lack of one.
`cost` bounds a program's work, and `plan_report` shows how it ran. `repl` and `repl_state` are the prompt.
"""
