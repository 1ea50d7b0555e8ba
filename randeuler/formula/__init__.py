"""The formula language: text becomes a graph of operations, to differentiate and evaluate."""
