"""The limits on input. The manual's page on errors states each of them.

Each lies far above what real models need. They are there so that a slip, such as a range of 1e12
or a module that calls itself, ends in a message and not in a machine out of time or memory.
"""

# Sizes, which bound memory and time.
FILE_BYTES = 200 * 2**20
DECLARATIONS = 2_000_000
LIST_LENGTH = 1_000_000
WORKBOOK_CELLS = 5_000_000
"""Empty cells count too, since a few bytes of a sheet can name a very distant one."""
ELABORATION_STEPS = 30_000_000
"""This catches the work that makes no declarations, such as arithmetic on long lists."""
COMMON_CAUSES = 20_000
"""Events of one group, whose number doubles with each member."""
MIXTURE_PARTS = 10_000
"""Through all levels, since mixtures of mixtures multiply."""
INCLUSIONS = 10_000
"""Files that each include the next twice would double at each step."""
STUDY_POINTS = 100_000
"""At a hundredth of a second each, so many take a quarter of an hour."""

# Depths, which keep the code that recurses on them within Python's stack.
NESTING = 100
XML_NESTING = 200
MODULE_DEPTH = 50
IMPORT_DEPTH = 50

# Output, beyond which nobody reads.
ERRORS = 100
LISTED_SETS = 100_000
