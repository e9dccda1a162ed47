"""Binary decision diagrams, and the families of sets that are read from them."""
