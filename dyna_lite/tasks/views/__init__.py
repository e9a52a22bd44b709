"""Charts and explanations, shaped for people to look at."""
