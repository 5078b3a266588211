"""The parts that a law is built from. `choose` reads a model's structure into a tree of them."""
