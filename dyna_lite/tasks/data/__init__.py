"""Takes users' own data into a program, and gives its results back as arrays and tables.

Read `table`, then `inputs` and `outputs`.
"""
