"""What can be known of a program before it runs: safety, strata, types, and the order of its agenda."""
