"""Looks inside grammars and programs.

`check` finds faults. `explain` traces a value, with `explainer` and `explanation`. `plan_report` shows how a program
ran. `repl` and `repl_state` are the prompt.
"""
