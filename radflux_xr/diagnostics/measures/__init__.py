"""Kernels that reduce each day's minutes to the evidence for a kind of fault.

Minutes count from the start of the local solar day. Each module declares the record that it fills.
"""
