"""The paper's own figures, tables and claims, with a module for each part of them."""
