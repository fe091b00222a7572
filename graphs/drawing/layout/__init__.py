"""Where the vertices, edges and labels of a graph go."""
