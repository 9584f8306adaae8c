"""Exact sparsified-MMSE detection for Cloud-RANs by dynamic nested clustering."""
