"""What `import parqmc` offers. Only the names that the top package exports are public."""
