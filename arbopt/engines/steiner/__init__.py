"""One engine for Steiner trees, connected subgraphs and arborescences."""
