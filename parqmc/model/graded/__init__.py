"""Graded meshes for a job: where they are fine, and which of them a campaign uses."""
