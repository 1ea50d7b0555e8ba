"""Result files: written whole or not at all, self-describing, and checked when read."""
