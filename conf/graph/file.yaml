# A file at graph.path: an edge list, a matrix, GraphML, GML, GEXF, Pajek or JSON.
name: file
path: null
