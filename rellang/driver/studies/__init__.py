"""Design studies: one question, asked of the model at many values of its parameters.

`points` answers at one point, `batches` at many over one compiled form, and `runs` chooses between
those and shares the work out. The other modules are the queries.
"""
