"""`mpidnc import` turns a channel from another program's file into a snapshot file.

`run.py` has the steps in their order. The other modules each hold one of those steps.
"""
