"""One program, in another semiring."""
