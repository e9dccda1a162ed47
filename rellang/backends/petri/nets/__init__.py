"""From items to a Petri net, and from a net to its reachability graph."""
