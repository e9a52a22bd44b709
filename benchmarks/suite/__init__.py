"""Eight dynamic programs as users write them, each with a twin in C."""
