"""The Open-PSA Model Exchange Format, version 2.0d.

`reader.py` drives the reading:

1. `documents.py` makes one tree of elements of each file, and `definitions.py` indexes what they
   define, and resolves references.
2. `declarations.py` turns each gate, event and parameter into a statement, by `formulas.py` for
   logic and by `values.py` and `laws.py` for numbers. A `Translation` collects the statements.
3. `event_trees.py` walks each tree (`paths.py`), carries out its `instructions.py`, and turns the
   numbers that it collects into events (`weights.py`). What an instruction changes is declared
   again, in a `Variant` of the model.

`writer.py` and the two `written_` modules go the other way.
"""
