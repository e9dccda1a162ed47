"""The markings of a net, its reachability graph, and the Markov chain on that."""
