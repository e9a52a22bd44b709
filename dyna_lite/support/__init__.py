"""Holds what knows nothing of rules or grammars.

Read `errors`, `settings` and `files` first: every reader of users' files is built on them. `delimited` reads and
writes tables, and `npz` writes arrays. `lines` and `console` serve the commands; `graphs` and `gc_pause` stand alone.
"""
