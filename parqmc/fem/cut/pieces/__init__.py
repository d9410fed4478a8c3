"""The sub-cells and sub-facets of the cut cells, and which of their leaves touch.

A simplex is handed down a cell's partition, split wherever it straddles a plane, and ends in leaves. Where a
split leaves a facet on its plane, that facet is handed down both sides, and so learns the leaf on either. A
facet between two cells goes down both their partitions in the same way. Coinciding faces need no care of
their own: the second splits nothing that the first has not.

Leaves of one cell and one material that touch form an *element*, which has one polynomial.
"""
