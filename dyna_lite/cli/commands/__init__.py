"""Holds one module for each command, with a function of the same name. Each can be read alone."""
