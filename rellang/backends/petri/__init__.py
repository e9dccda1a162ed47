"""Dynamic trees, repair and Petri nets, solved exactly as Markov chains.

`decompose` finds the smallest parts that need a chain, `nets` turns a part into a Petri net and
explores its markings, and `markov` solves the chain on those markings.
"""
