"""What users ask of grammars and programs: pick a program, run it, and shape the answer."""
