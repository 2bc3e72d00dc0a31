"""Tree generation for network design with in-trees."""
