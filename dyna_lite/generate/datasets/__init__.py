"""Writes disjoint training, validation and test sets, with the grammar's own next-word distributions.

Read `partition` for which sentence may go where, `parts` for how each set is filled, `arrays` for the work that goes
to other processes and the files that it ends in, and `writing` for the whole.
"""
