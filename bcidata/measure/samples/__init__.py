"""One pass over every sample of some channels of one rate, in flat memory.

Blocks are measured on threads and merged in order. Every sum is taken over a cell of a fixed
grid, so no result depends on the size of the blocks or on the number of threads.
"""
