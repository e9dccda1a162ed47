"""Items as Graphviz pictures. `views.picture` is the way in."""
