"""What every package leans on: errors, checks, limits, files, the machine's size, and compiled kernels."""
