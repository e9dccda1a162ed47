"""Continuous-time Markov chains, solved without subtracting one rate from another."""
