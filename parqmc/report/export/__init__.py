"""Files for other programs: CSV and VTK."""
