"""Study files: read, validated and resolved into equations, schemes and jobs."""
