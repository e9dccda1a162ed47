"""All that has state, lowered once to one stochastic Petri net.

Each construct has a file that states its rule and emits its transitions; `construct.py` says what
such a file provides. The reachability builder and the simulator both run the net, and know nothing
of gates, spares or crews.
"""
