"""Transport flows on a graph, for one sample or a block of them."""
