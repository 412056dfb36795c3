"""The few hot loops, compiled by Numba. Arrays in, arrays out."""
