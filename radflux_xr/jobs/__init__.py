"""What to compute and where: recipes, the runner, its engine, and each job."""
