"""The exact optimum: `solve`, the `Solution` and its file, and the export to explicit matrices."""
