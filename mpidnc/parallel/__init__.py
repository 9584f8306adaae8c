"""Communicators, the placement of work on ranks, and collectives. The only importer of mpi4py."""
