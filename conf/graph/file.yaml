# An edge list, an adjacency matrix or GraphML at graph.path.
name: file
path: null
