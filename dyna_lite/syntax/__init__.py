"""The rule language as text and as trees."""
