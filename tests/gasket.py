"""Reference values for jobs/gasket.toml: Example 3 of Aretaki and Karatzas, arXiv:2003.00352.

The paper gives neither data nor values for it. With the data of its disc, these were computed apart from
parqmc, by an ngsxfem script and by an independent assembler: Nitsche's penalty 10, and 80×68 rectangles, all
split along the same diagonal. Each row is misfit_norm, state_norm, control_norm and cost.
"""

AT_MEDIANS = (1.48986431, 1.41984751, 0.41588993, 1.11849605)
"""At ω = (10.5, 2.5), where there are 1,382 unknowns."""
MEANS = (1.470770, 1.412830, 0.431138, 1.104367)
"""Over ω in [9, 12] × [2, 3], as are the variances."""
VARIANCES = (0.024013, 0.011260, 0.029691, 0.053849)
LIMITS = (1.4762, 1.4202, 0.4456, 1.1127)
"""The means as the mesh size goes to zero."""
