"""Layouts, propagation, sparsification, modulation and quality measures."""
