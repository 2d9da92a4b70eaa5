"""Compiling every kernel ahead of its first use, in a child process, once for each install."""
