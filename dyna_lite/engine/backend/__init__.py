"""Defines what a back end takes and gives.

Read `protocol`, then `relation` and `limits`.
"""
