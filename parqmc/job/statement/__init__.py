"""What a job states about the physics: its formulas by key, and the checks that span several tables."""
