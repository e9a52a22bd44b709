"""Does what users ask of grammars and programs: each task picks a program, runs it, and shapes the answer.

Read `prepared` first, since every task runs on it. Then `programs`, `parsing`, `prediction`, `learning` and
`inspect`.
"""
