"""Forward chaining: one plan, two back ends. Nothing here knows of grammars."""
