"""`parqmc check`: what can be found wrong with a job before its campaign."""
