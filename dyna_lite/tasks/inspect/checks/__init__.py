"""What `check` looks at: one module for grammars, and one for programs."""
