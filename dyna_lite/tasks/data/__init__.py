"""Takes users' own data into a program, and gives its results back as arrays and tables.

Read `table`, then `inputs` and `outputs`. `fact_files` reads the command line's files, with `table_files` and `cells`,
and `saving` writes them.
"""
