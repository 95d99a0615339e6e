"""One pass over all samples of channels that share a rate, in constant memory.

Blocks are measured on threads and merged in order. Every sum is taken over a cell of a fixed
grid, so no result depends on the size of the blocks or on the number of threads.
"""
