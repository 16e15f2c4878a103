"""The parts that reproduce the paper's own figures, tables and claims."""
