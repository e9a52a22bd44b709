"""Allocates memory, calls compiled code, and grows and retries when it runs out of room.

Read `evaluator`, then `executable` and `cache`. `recorder` lists firings.
"""
